//! Krook relaxation to a given target: rate·(target − f).

use super::{Channel, Coefficients, CollisionModel, Form, Gain, Gas};
use crate::engine::Origin;
use crate::error::Result;
use crate::formula::Formula;
use crate::physics::Warmth;

#[derive(Debug)]
pub struct Krook {
    pub rate: Formula,
    /// A function of x, v, t and the moments.
    pub target: Origin,
    pub warmth: Warmth,
}

impl CollisionModel for Krook {
    fn key(&self) -> &'static str {
        "collisions.krook"
    }

    fn form(&self) -> Form {
        Form::Exchange(Channel::Krook)
    }

    fn rate(&self) -> Option<&Formula> {
        Some(&self.rate)
    }

    fn shape(&self) -> Option<&Origin> {
        Some(&self.target)
    }

    fn add_to(&self, sum: &mut Coefficients, gas: &Gas) -> Result<()> {
        let gain = Gain { key: "collisions.krook.target", shape: &self.target, warmth: &self.warmth };
        sum.exchanges.push(gas.exchange(Channel::Krook, gain, Some(gas.rate(self)?))?);
        Ok(())
    }
}
