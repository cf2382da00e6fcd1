//! The initial distribution f₀.

use std::path::PathBuf;
use std::sync::Arc;

use super::table::Table;
use crate::engine::Origin;
use crate::formula::Formula;

#[derive(Debug, Clone)]
pub enum Initial {
    Formula(Formula),
    Table(Arc<Table>),
}

impl Initial {
    /// The path and the bytes of the file that f₀ came from.
    pub fn file(&self) -> Option<(PathBuf, Arc<[u8]>)> {
        let Self::Table(table) = self else { return None };
        Some((table.path.clone(), table.source.clone()))
    }

    /// What the engines evaluate at the far end of the chain.
    pub fn origin(&self) -> Origin {
        match self {
            Self::Formula(formula) => Origin::Formula(formula.clone()),
            Self::Table(table) => table.origin.clone(),
        }
    }
}
