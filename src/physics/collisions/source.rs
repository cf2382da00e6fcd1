//! A source: a function of x, v, t and the moments that is added to ∂ₜf.

use super::{Channel, Coefficients, Form, Gas, Model};
use crate::engine::Origin;
use crate::error::Result;
use crate::formula::Formula;

#[derive(Debug)]
pub struct Source(pub Origin);

impl Model for Source {
    fn key(&self) -> &'static str {
        "source"
    }

    fn form(&self) -> Form {
        Form::Exchange(Channel::Source)
    }

    fn rate(&self) -> Option<&Formula> {
        None
    }

    fn shape(&self) -> Option<&Origin> {
        Some(&self.0)
    }

    fn add_to(&self, sum: &mut Coefficients, gas: &Gas) -> Result<()> {
        sum.exchanges.push(gas.exchange((Channel::Source, "source.f"), &self.0, &[1.0], gas.rate(self)?)?);
        Ok(())
    }
}
