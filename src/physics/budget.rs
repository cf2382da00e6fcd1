//! The mass and the energy that come into the domain from outside the plasma.

use serde::{Deserialize, Serialize};

use crate::grid::max_abs;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Channel {
    Source,
    Krook,
    /// Particles that cross the end, and the work of whatever holds its potential.
    Left,
    Right,
}

impl Channel {
    pub const ENDS: [Self; 2] = [Self::Left, Self::Right];

    pub fn name(self) -> &'static str {
        ["source", "krook", "left", "right"][self as usize]
    }
}

/// (mass, energy) for each channel: either rates or amounts.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Budget([[f64; 2]; 4]);

impl Budget {
    pub fn of(&self, channel: Channel) -> [f64; 2] {
        self.0[channel as usize]
    }

    /// The most mass, and the most energy, that one channel has brought in or taken out.
    pub fn turnover(&self) -> [f64; 2] {
        [0, 1].map(|quantity| max_abs(self.0.iter().map(|channel| channel[quantity])))
    }

    pub fn total(&self) -> [f64; 2] {
        [0, 1].map(|quantity| self.0.iter().map(|channel| channel[quantity]).sum())
    }

    pub fn add(&mut self, channel: Channel, [mass, energy]: [f64; 2]) {
        self.0[channel as usize][0] += mass;
        self.0[channel as usize][1] += energy;
    }

    pub fn plus(mut self, weight: f64, other: &Self) -> Self {
        for (sum, value) in self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()) {
            *sum += weight * value;
        }
        self
    }
}
