//! Fine samples of the functions that a case gives. They show the error estimate what nodes and steps miss.

use super::probe::{Signal, Survey};

#[derive(Default)]
pub(super) struct Given {
    pub profiles: Vec<Vec<Vec<f64>>>,
    pub signals: Vec<Signal>,
}

impl Given {
    /// Copies the samples of `survey`, and hands it back.
    pub(super) fn keep(&mut self, survey: Survey) -> Survey {
        self.profiles.push(survey.profiles.clone());
        self.signals.extend(survey.signal.clone());
        survey
    }
}
