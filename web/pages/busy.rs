//! The page of an overloaded node. Turning a login away must cost far less than serving it, so the page is rendered
//! once, at start, and only its reference and its way back are filled in.

use sicas_domain::{FlowId, Language, Reference};

use super::engine::Engine;
use super::{Cause, Problem, ThemeError};

pub(super) struct Busy {
    reference: String,
    flow: String,
    /// For each language: without and with a flow to go back to.
    pages: Vec<[String; 2]>,
}

impl Busy {
    /// `None` if a theme shows more than those two, or changes them.
    pub(super) fn new(engine: &Engine) -> Result<Option<Self>, ThemeError> {
        let samples = || {
            let (reference, flow) = (Reference::random(), FlowId::random());
            let problem = Problem { reason: Some(reference.to_string()), ..Problem::new(Cause::Overloaded, reference) };
            (flow, [problem.clone(), Problem { flow: Some(flow), ..problem }])
        };
        let ((flow, [bare, resumable]), (_, others)) = (samples(), samples());
        let mut busy = Self { reference: bare.reference.to_string(), flow: flow.expose(), pages: Vec::new() };
        for language in Language::ALL {
            busy.pages.push([engine.render(&bare, language.into())?, engine.render(&resumable, language.into())?]);
            for other in &others {
                let other = Problem { reason: Some("another".to_owned()), ..other.clone() };
                if busy.fill(&other, language) != engine.render(&other, language.into())? {
                    return Ok(None);
                }
            }
        }
        Ok(Some(busy))
    }

    pub(super) fn fill(&self, problem: &Problem, language: Language) -> String {
        let page = &self.pages[language as usize][usize::from(problem.flow.is_some())];
        let page = page.replace(&self.reference, &problem.reference.to_string());
        match problem.flow {
            Some(flow) => page.replace(&self.flow, &flow.expose()),
            None => page,
        }
    }
}
