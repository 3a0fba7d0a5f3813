//! The trust sets: loaded from their sources, and swapped as a whole when one has changed.

mod anchors;
mod files;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use sicas_domain::Timestamp;

pub(crate) use self::anchors::{Anchors, Vouch};
use self::files::Folder;
pub use self::files::read_folder;
pub(crate) use self::files::root_store;
use crate::fetch::Fetcher;
use crate::lists::Lists;
use crate::pool::Pool;
use crate::{Settings, SettingsError, Source, TrustSet};

pub(crate) struct Trust {
    sets: BTreeMap<String, TrustSet>,
    intermediates: Option<PathBuf>,
    refresh: Duration,
    current: ArcSwap<Anchors>,
    folders: Mutex<Folders>,
    lists: Option<Arc<Lists>>,
    /// Held through a refresh.
    turn: tokio::sync::Mutex<()>,
    folders_due: Mutex<Timestamp>,
    /// The doubts that were last logged.
    told: Mutex<Vec<String>>,
    pool: Pool,
}

type Folders = BTreeMap<PathBuf, Folder>;

impl Trust {
    pub(crate) fn open(settings: &Settings, fetcher: Arc<Fetcher>) -> Result<Self, SettingsError> {
        let (mut sets, mut folders, mut territories) = (settings.sets.clone(), Folders::new(), Vec::new());
        for (name, set) in &mut sets {
            let fault = |problem: String| SettingsError(format!("the trust set {name:?}: {problem}"));
            if let Source::Browsers = set.source {
                set.source = Source::Files(root_store().map_err(fault)?);
            }
            match &mut set.source {
                Source::Files(path) => {
                    let folder = Folder::read(path, None).map_err(fault)?;
                    if folder.certificates().next().is_none() {
                        return Err(fault(format!("{} holds no certificate", path.display())));
                    }
                    folders.insert(path.clone(), folder);
                }
                Source::TrustedLists { .. } if settings.lists.is_none() => {
                    return Err(fault("it needs the settings of the list of trusted lists".into()));
                }
                Source::TrustedLists { territories: own } => {
                    own.iter_mut().for_each(|code| code.make_ascii_uppercase());
                    if let Some(odd) = own.iter().find(|code| !crate::lists::is_territory(code)) {
                        return Err(fault(format!("{odd:?} is not a territory's two letters, such as \"SI\"")));
                    }
                    territories.push(own.clone());
                }
                Source::Browsers | Source::Certificates(_) => {}
            }
        }
        if let Some(path) = &settings.intermediates {
            folders.insert(path.clone(), Folder::read(path, None).map_err(SettingsError)?);
        }
        let lists = settings.lists.clone().filter(|_| !territories.is_empty());
        let trust = Self {
            lists: lists.map(|lists| Lists::open(lists, territories, fetcher).map(Arc::new)).transpose()?,
            sets,
            intermediates: settings.intermediates.clone(),
            refresh: settings.refresh,
            current: ArcSwap::default(),
            folders: Mutex::new(folders),
            turn: tokio::sync::Mutex::default(),
            folders_due: Mutex::new(Timestamp::now() + settings.refresh),
            told: Mutex::default(),
            pool: Pool::for_loading(),
        };
        trust.publish();
        Ok(trust)
    }

    pub(crate) fn current(&self) -> Arc<Anchors> {
        self.current.load_full()
    }

    pub(crate) fn set_names(&self) -> Vec<String> {
        self.sets.keys().cloned().collect()
    }

    pub(crate) fn due(&self) -> Timestamp {
        self.lists.iter().map(|lists| lists.due()).fold(*self.folders_due.lock(), Timestamp::min)
    }

    pub(crate) fn next_updates(&self) -> Vec<(String, Option<Timestamp>)> {
        self.lists.iter().flat_map(|lists| lists.next_updates()).collect()
    }

    pub(crate) fn doubts(&self, now: Timestamp) -> Vec<String> {
        self.lists.iter().flat_map(|lists| lists.doubts(now)).collect()
    }

    pub(crate) async fn refresh(self: &Arc<Self>, all: bool) -> Vec<String> {
        let _turn = self.turn.lock().await;
        let is_due = all || self.due() <= Timestamp::now();
        let fetches = all || self.lists.as_ref().is_some_and(|lists| lists.due() <= Timestamp::now());
        let mut problems = match &self.lists {
            Some(lists) => lists.refresh(all).await,
            None => Vec::new(),
        };
        if is_due {
            let trust = self.clone();
            problems.extend(self.pool.run(move || trust.reload()).await.into_iter().flatten());
        }
        for problem in &problems {
            tracing::warn!(problem, "a trust set could not be refreshed");
        }
        let doubts = self.doubts(Timestamp::now());
        let told = std::mem::replace(&mut *self.told.lock(), doubts.clone());
        for problem in doubts.iter().filter(|doubt| fetches || !told.contains(doubt)) {
            tracing::warn!(problem, "a trusted list is missing or overdue");
        }
        problems
    }

    fn reload(&self) -> Vec<String> {
        *self.folders_due.lock() = Timestamp::now() + self.refresh;
        let again =
            |(path, folder): (&PathBuf, &mut Folder)| Folder::read(path, Some(folder)).map(|new| *folder = new).err();
        let kept = |problem| format!("{problem}; what was read before stays in use");
        let problems = self.folders.lock().iter_mut().filter_map(again).map(kept).collect();
        self.publish();
        problems
    }

    fn publish(&self) {
        let (mut anchors, folders) = (Anchors::default(), self.folders.lock());
        let certificates = |path: &Path| folders.get(path).into_iter().flat_map(Folder::certificates);
        let lists = self.lists.as_ref().map(|lists| lists.current());
        for (name, set) in &self.sets {
            match (&set.source, &lists) {
                (Source::Files(path), _) => anchors.add_plain(name, set, certificates(path)),
                (Source::Certificates(given), _) => anchors.add_plain(name, set, given.iter()),
                (Source::TrustedLists { territories }, Some(lists)) => {
                    anchors.add_listed(name, set, territories, lists)
                }
                _ => {}
            }
        }
        self.intermediates.iter().flat_map(|path| certificates(path)).for_each(|helper| anchors.add_helper(helper));
        anchors.add_crls(folders.values().flat_map(Folder::crls));
        self.current.store(Arc::new(anchors));
    }
}
