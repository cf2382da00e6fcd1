//! Dougherty's Fokker–Planck collisions: rate·∂ᵥ((v − u)f + T∂ᵥf).

use super::{Coefficients, CollisionModel, Form, Gas};
use crate::error::Result;
use crate::formula::Formula;

#[derive(Debug)]
pub struct Dougherty {
    pub rate: Formula,
}

impl CollisionModel for Dougherty {
    fn key(&self) -> &'static str {
        "collisions.dougherty"
    }

    fn form(&self) -> Form {
        Form::Diffusion
    }

    fn rate(&self) -> Option<&Formula> {
        Some(&self.rate)
    }

    fn add_to(&self, sum: &mut Coefficients, gas: &Gas) -> Result<()> {
        sum.diffusion.iter_mut().zip(gas.rate(self)?).for_each(|(sum, rate)| *sum += rate);
        Ok(())
    }
}
