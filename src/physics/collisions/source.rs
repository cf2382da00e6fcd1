//! A source: a function of x, v, t and the moments that is added to ∂ₜf.

use super::{Channel, Coefficients, CollisionModel, Form, Gain, Gas};
use crate::engine::Origin;
use crate::error::Result;
use crate::physics::Warmth;

#[derive(Debug)]
pub struct SourceTerm {
    pub f: Origin,
    pub warmth: Warmth,
}

impl CollisionModel for SourceTerm {
    fn key(&self) -> &'static str {
        "source"
    }

    fn form(&self) -> Form {
        Form::Exchange(Channel::Source)
    }

    fn shape(&self) -> Option<&Origin> {
        Some(&self.f)
    }

    fn add_to(&self, sum: &mut Coefficients, gas: &Gas) -> Result<()> {
        let gain = Gain { key: "source.f", shape: &self.f, warmth: &self.warmth };
        sum.exchanges.push(gas.exchange(Channel::Source, gain, None)?);
        Ok(())
    }
}
