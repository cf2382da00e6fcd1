//! BGK collisions: rate·(M − f), with M the Maxwellian that has the moments of f.

use super::{Coefficients, CollisionModel, Form, Gas};
use crate::error::Result;
use crate::formula::Formula;

#[derive(Debug)]
pub struct Bgk {
    pub rate: Formula,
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

    fn add_to(&self, sum: &mut Coefficients, gas: &Gas) -> Result<()> {
        sum.bgk.iter_mut().zip(gas.rate(self)?).for_each(|(sum, rate)| *sum += rate);
        Ok(())
    }
}
