use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use data_encoding::BASE64;
use sicas_domain::{MethodPage, Notice, View, sha256};

use super::*;

static BUILTIN: LazyLock<BTreeMap<String, Vec<u8>>> =
    LazyLock::new(|| files::read_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../templates")).unwrap());
static PAGES: LazyLock<Pages> = LazyLock::new(|| themed(&[]).unwrap_or_else(|error| panic!("{error}")));

/// An error has the theme's folder cut from it.
fn themed(theme: &[(&str, &[u8])]) -> Result<Pages, String> {
    let folder = tempfile::tempdir().unwrap();
    for (path, content) in theme {
        let path = folder.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    Pages::new(BUILTIN.iter().map(|(path, bytes)| (path.as_str(), bytes.as_slice())), Some(folder.path()))
        .map_err(|error| error.to_string().replace(&format!("{}/", folder.path().display()), ""))
}

fn rendered<P: Page>(language: Language) -> Vec<String> {
    let render = |page: &P| PAGES.engine.render(page, Locale { language, query: Some(samples::HOSTILE) }).unwrap();
    P::samples().iter().map(render).collect()
}

fn every_page(language: Language) -> Vec<String> {
    let post = PAGES.post(samples::HOSTILE, &Params::from_iter([(samples::HOSTILE, samples::HOSTILE)]), language);
    let kinds = [
        rendered::<FlowPage>,
        rendered::<Problem>,
        rendered::<Refused>,
        rendered::<Plain>,
        rendered::<LogoutQuestion>,
        rendered::<LoggedOut>,
        rendered::<Check>,
        rendered::<crate::portal::PortalPage>,
        rendered::<crate::console::ConsolePage>,
    ];
    kinds.iter().flat_map(|render| render(language)).chain([post.body]).collect()
}

/// The values of every attribute of this name.
fn attributes<'a>(page: &'a str, name: &str) -> Vec<&'a str> {
    page.split(&format!(" {name}=\"")).skip(1).filter_map(|rest| rest.split('"').next()).collect()
}

fn screen(step: &str) -> Screen {
    let shows = |screen: &Screen| attributes(&PAGES.screen(screen, Language::En).body, "data-step") == [step];
    samples::screens().into_iter().find(shows).unwrap()
}

/// With `SICAS_TEST_PAGES` naming a folder, the pages are also written there, to be looked at.
#[test]
fn every_sample_is_a_sound_page_in_both_languages() {
    for language in Language::ALL {
        for (number, page) in every_page(language).iter().enumerate() {
            assert!(page.contains(&format!("<html lang=\"{}\">", language.code())), "{page}");
            assert_eq!((page.matches("<h1").count(), page.matches("<main data-step=").count()), (1, 1), "{page}");
            for forbidden in ["<blink", "\"'>", " style=", "<style", "&amp;amp;", "&amp;lt;"] {
                assert!(!page.contains(forbidden), "{forbidden} in {page}");
            }
            let scripted = page.matches("data-step=\"post\"").count()
                + page.matches("id=\"passkey\"").count()
                + page.matches("/dashboard.js").count();
            assert_eq!(page.matches("<script").count(), scripted, "{page}");
            let foreign = attributes(page, "src").iter().filter(|source| !source.starts_with("/static/")).count();
            assert_eq!(foreign, page.matches("<img class=\"service-logo\"").count(), "{page}");
            let ids = attributes(page, "id");
            assert_eq!(ids.len(), ids.iter().collect::<BTreeSet<_>>().len(), "{page}");
            for target in [attributes(page, "for"), attributes(page, "aria-describedby")].concat() {
                assert!(ids.contains(&target), "{target} in {page}");
            }
            if let Some(folder) = std::env::var_os("SICAS_TEST_PAGES") {
                let name = format!("{}-{number:02}-{}.html", language.code(), attributes(page, "data-step")[0]);
                fs::write(Path::new(&folder).join(name), page).unwrap();
            }
        }
    }
}

#[test]
fn both_languages_have_the_same_messages_once_each() {
    let [sl, en] = Language::ALL.map(|language| {
        let files = BUILTIN.iter().filter(|(path, _)| path.starts_with(&format!("locales/{}/", language.code())));
        let mut keys: Vec<_> = files.flat_map(|(_, bytes)| messages::keys(str::from_utf8(bytes).unwrap())).collect();
        keys.sort_unstable();
        keys
    });
    assert_eq!(sl, en);
    assert!(sl.contains(&"site-name"));
    assert_eq!(sl.windows(2).find(|pair| pair[0] == pair[1]), None);
}

#[test]
fn the_samples_show_every_notice_and_every_cause() {
    let pages = every_page(Language::En).concat();
    let keys = BUILTIN.values().flat_map(|bytes| messages::keys(str::from_utf8(bytes).unwrap()));
    for key in keys {
        if let Some(name) = key.strip_prefix("notice-") {
            assert!(attributes(&pages, "data-notice").contains(&name), "{key}");
        } else if let Some(name) = key.strip_prefix("error-").and_then(|key| key.strip_suffix("-title")) {
            assert!(attributes(&pages, "data-cause").contains(&name), "{key}");
        }
    }
}

#[test]
fn slovenian_counts_in_the_singular_the_dual_and_both_plurals() {
    let waits = [(0, "1 sekundo"), (2, "2 sekundi"), (3, "3 sekunde"), (5, "5 sekund"), (61, "2 minuti")];
    for (seconds, expected) in waits.into_iter().chain([(240, "4 minute"), (900, "15 minut"), (6060, "101 minuto")]) {
        let screen = Screen { notice: Some(Notice::Throttled { seconds }), ..screen("password") };
        assert!(PAGES.screen(&screen, Language::Sl).body.contains(&format!("čez {expected}.")), "{expected}");
    }
    assert!(PAGES.screen(&screen("choose"), Language::Sl).body.contains("sta z vami povezana 2 zapisa"));
}

#[test]
fn a_date_is_written_as_each_language_writes_it() {
    assert!(PAGES.screen(&screen("review"), Language::Sl).body.contains(">14. 3. 1985<"));
    assert!(PAGES.screen(&screen("review"), Language::En).body.contains(">14 March 1985<"));
}

#[test]
fn enter_presses_the_primary_button() {
    let steps = [("consent", "accept"), ("password", "login"), ("register", "register"), ("link", "link")];
    for (step, action) in steps.into_iter().chain([("review", "accept"), ("incomplete", "retry")]) {
        let page = PAGES.screen(&screen(step), Language::En).body;
        assert_eq!(attributes(page.split("<button").nth(1).unwrap(), "value")[0], action, "{step}");
    }
}

#[test]
fn nothing_starts_ticked() {
    // The console's forms show what has been saved.
    let pages = every_page(Language::Sl).into_iter().filter(|page| !page.contains("data-step=\"console-"));
    assert!(!pages.collect::<String>().contains(" checked"));
}

#[test]
fn the_language_switch_keeps_the_rest_of_the_query() {
    let page = PAGES.front(Locale { language: Language::En, query: Some("service=a%2Fb&lang=en&x") }).body;
    assert!(page.contains("href=\"?service=a%2Fb&amp;x&amp;lang=sl\""), "{page}");
    assert!(!PAGES.front(Language::En).body.contains("hreflang"));
}

#[test]
fn only_web_addresses_become_links() {
    let script = "javascript://%0Aalert(1)";
    let service = Arc::new(Service { privacy_url: Some(script.to_owned()), ..samples::service() });
    assert!(!PAGES.screen(&Screen { service, ..screen("consent") }, Language::En).body.contains("javascript"));
    assert!(!PAGES.refusal(Refusal::Denied, script, None, Reference::random(), Language::En).body.contains(script));
}

#[test]
fn an_error_page_names_the_address_and_the_reference_but_repeats_no_essay() {
    let address = format!("https://other.example/\u{202e}{}", "x".repeat(5000));
    let problem = Problem::new(Cause::ForeignAddress { address }, Reference::random());
    let page = PAGES.problem(&problem, Language::Sl);
    assert_eq!(page.status, 400);
    assert!(page.body.contains(&format!(">https://other.example/\u{fffd}{}…<", "x".repeat(477))));
    assert!(page.body.contains(&problem.reference.to_string()));
}

#[test]
fn the_page_of_an_overloaded_node_is_made_beforehand_unless_a_theme_changes_what_is_filled_in() {
    let lowered = themed(&[("error.html", b"{{ reference | lower }}")]).unwrap();
    assert!(PAGES.busy.is_some() && lowered.busy.is_none());
    for (pages, flow) in [(&*PAGES, None), (&*PAGES, Some(sicas_domain::FlowId::random())), (&lowered, None)] {
        let problem = Problem { flow, ..Problem::new(Cause::Overloaded, Reference::random()) };
        let page = pages.problem(&problem, Language::En);
        assert_eq!((page.status, page.body), (503, pages.render(&problem, Language::En).body));
    }
}

#[test]
fn the_posting_form_escapes_its_fields_and_allows_only_its_own_script() {
    let fields = Params::from_iter([("SAMLResponse", "PHg+/w=="), ("RelayState", "č\"<&'>@@fields@@")]);
    let page = PAGES.post("https://sp.example/acs?a=1&b=2", &fields, Language::Sl);
    assert_eq!(attributes(&page.body, "action"), ["https://sp.example/acs?a=1&amp;b=2"]);
    assert_eq!(attributes(&page.body, "value"), ["PHg+/w==", "č&quot;&lt;&amp;&#39;&gt;@@fields@@"]);
    for (alone, escaped) in [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\"", "&quot;"), ("'", "&#39;")] {
        assert_eq!(attributes(&PAGES.post(alone, &Params::default(), Language::En).body, "action"), [escaped]);
    }
    let script = page.body.split("<script>").nth(1).unwrap().split("</script>").next().unwrap();
    assert!(page.policy.ends_with(&format!("; script-src 'sha256-{}'", BASE64.encode(&sha256(script.as_bytes())))));
    assert!(!PAGES.front(Language::Sl).policy.contains("script-src"));
}

#[test]
fn a_method_page_without_a_template_is_a_server_error() {
    let page = MethodPage { step: "unknown".to_owned(), values: BTreeMap::new() };
    let view = View::MethodPage { method: sicas_domain::Text::plain("x"), page, back: false };
    let page = PAGES.screen(&Screen { view, ..screen("password") }, Language::En);
    assert_eq!((page.status, page.body.as_str()), (500, LAST_RESORT));
}

#[test]
fn a_static_file_is_cached_for_good_only_under_its_version() {
    let file = PAGES.file("sicas.css").unwrap();
    let query = format!("v={}", file.version());
    assert!(PAGES.front(Language::Sl).body.contains(&format!("/static/sicas.css?{query}\"")));
    assert!(file.cache_control(&query).contains("immutable"));
    assert_eq!(file.cache_control("v=0"), "no-cache");
    assert!(file.matches(&format!("\"0\", W/{}", file.etag)) && !file.matches("\"0\""));
    assert!(PAGES.file("../base.html").is_none());
}

#[test]
fn a_theme_replaces_single_messages_templates_and_files_however_they_were_saved() {
    let name: Vec<u8> = "\u{feff}site-name = Vstopna točka\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let pages = themed(&[
        ("locales/sl/ours.ftl", &name),
        ("locales/sl/desk.ftl", "desk = Pomoč".as_bytes()),
        ("locales/en/desk.ftl", b"desk = Help"),
        ("footer.html", b"\xef\xbb\xbf<footer>{{ t(id=\"desk\") }}</footer>\r\n"),
        ("static/theme.css", b":root { --accent: green }"),
        (".git/config.x", b""),
    ])
    .unwrap();
    let page = pages.logged_out(Language::Sl).body;
    assert!(page.contains("v sistemu Vstopna točka je") && page.contains("\n<footer>Pomoč</footer>"), "{page}");
    assert_ne!(pages.file("theme.css").unwrap().etag, PAGES.file("theme.css").unwrap().etag);
}

#[test]
fn a_broken_theme_is_refused_by_file_and_cause() {
    let cases: [(&str, &[u8], &str); 11] = [
        ("footer.html", b"\n{% if %}", "footer.html: line 2: "),
        ("footer.html", b"\n\n{{ misspelt }}", "footer.html: line 3: "),
        ("footer.html", b"{{ t(id='nope') }}", "footer.html: line 1: the message \"nope\" in locales/sl/ is missing"),
        ("footer.html", b"{{ asset(name='a.png') }}", "footer.html: line 1: there is no file static/a.png"),
        ("footer.html", b"\xe8", "footer.html: line 1 is not valid UTF-8"),
        ("fooder.html", b"", "fooder.html: no page uses this template"),
        ("post.html", b"<form>{{ fields }}</form>", "post.html: keep <form"),
        ("locales/sl/a.ftl", b"back = a\nhome = {", "locales/sl/a.ftl: line 2: "),
        ("locales/sl/a.ftl", b"\nsite-nme = a", "locales/sl/a.ftl: line 2: no page uses the message \"site-nme\""),
        ("locales/de/a.ftl", b"", "locales/de/a.ftl: put messages in locales/sl/ or locales/en/"),
        ("static/a.js", b"", "static/a.js: a static file's name ends in one of: css"),
    ];
    for (path, content, expected) in cases {
        let error = themed(&[(path, content)]).err().unwrap();
        assert!(error.starts_with(expected), "{error}");
    }
}
