//! BGK collisions: rate·(M − f), with M the Maxwellian that has the moments of f.
//!
//! With hidden velocities and a Prandtl number, M is the ellipsoidal target (Holway, 1966). It has the temperature
//! T + (1 − 1/Pr)(T_x − T) in v, and the rest of the energy in the hidden velocities. So the heat flux relaxes at `rate`,
//! and the stress at `rate`/Pr.

use super::{Coefficients, CollisionModel, Form, Gas};
use crate::error::Result;
use crate::formula::Formula;

#[derive(Debug)]
pub struct Bgk {
    pub rate: Formula,
    pub prandtl: f64,
}

impl CollisionModel for Bgk {
    fn key(&self) -> &'static str {
        "collisions.bgk"
    }

    fn form(&self) -> Form {
        Form::Maxwellian
    }

    fn rate(&self) -> Option<&Formula> {
        Some(&self.rate)
    }

    fn prandtl(&self) -> f64 {
        self.prandtl
    }

    fn add_to(&self, sum: &mut Coefficients, gas: &Gas) -> Result<()> {
        sum.bgk.iter_mut().zip(gas.rate(self)?).for_each(|(sum, rate)| *sum += rate);
        sum.prandtl = self.prandtl;
        Ok(())
    }
}
