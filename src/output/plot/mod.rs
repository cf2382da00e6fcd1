//! Labelled pictures: heatmaps of phase space and line charts.

mod axes;
mod chart;
mod heatmap;
mod picture;

pub use chart::{Band, Chart, Series, draw_charts};
pub use heatmap::{Heatmap, MARGINS, Shading};
pub use picture::{Align, Picture};
