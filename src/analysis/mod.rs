//! Numbers drawn from finished results.

pub mod norms;
pub mod waves;
