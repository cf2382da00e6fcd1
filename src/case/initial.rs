//! The initial distribution f₀.

use std::sync::Arc;

use super::Species;
use super::table::Table;
use crate::engine::Origin;
use crate::formula::Formula;

#[derive(Debug, Clone)]
pub enum Initial {
    Formula(Formula),
    Table(Arc<Table>),
}

impl Initial {
    /// What the engines evaluate at the far end of the chain.
    pub fn origin(&self) -> Origin {
        match self {
            Self::Formula(formula) => Origin::Formula(formula.clone()),
            Self::Table(table) => Origin::table(table.grid, &table.values),
        }
    }

    /// The name in a run's folder, and the bytes, of the file that f₀ came from.
    pub fn source_file(&self, species: &Species) -> Option<(String, &[u8])> {
        match self {
            Self::Formula(_) => None,
            Self::Table(table) => Some((format!("{}.{}", species.label("initial"), table.extension), &table.source)),
        }
    }
}
