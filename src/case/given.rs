//! What is kept of the functions that a case gives, so that the estimate can see what the nodes and the steps miss.

use super::probe::{Content, Signal, Survey};

#[derive(Default)]
pub(super) struct Given {
    pub profiles: Vec<Vec<Vec<f64>>>,
    pub signals: Vec<Signal>,
}

impl Given {
    /// Returns the content along x and along t, and the peak.
    pub(super) fn add(&mut self, Survey { in_x, in_t, peak, profiles, signal }: Survey) -> ([Content; 2], f64) {
        self.profiles.push(profiles);
        self.signals.extend(signal);
        ([in_x, in_t], peak)
    }
}
