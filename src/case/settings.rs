//! The reader of `[numerics]`. `grids.rs`, `step.rs` and `numerics.rs` each give it the keys and defaults of their part.

use super::choices::Stepping;
use super::entry::Entry;
use super::needs::Needs;
use crate::formula::Parameters;

pub struct NumericsReader<'a> {
    pub section: &'a Entry<'a>,
    pub parameters: &'a Parameters,
    pub needs: Needs<'a>,
    pub stepping: Stepping,
    /// Each default that the physics has made finer, with the reason.
    pub raised: Vec<String>,
}
