//! A source: a function of x, v, t and the moments that is added to ∂ₜf.

use super::{Channel, Coefficients, CollisionModel, Form, Gas};
use crate::engine::Origin;
use crate::error::Result;

#[derive(Debug)]
pub struct SourceTerm(pub Origin);

impl CollisionModel for SourceTerm {
    fn key(&self) -> &'static str {
        "source"
    }

    fn form(&self) -> Form {
        Form::Exchange(Channel::Source)
    }

    fn shape(&self) -> Option<&Origin> {
        Some(&self.0)
    }

    fn add_to(&self, sum: &mut Coefficients, gas: &Gas) -> Result<()> {
        let no_loss = vec![0.0; gas.grid.x.nodes()];
        sum.exchanges.push(gas.exchange(Channel::Source, "source.f", gas.tabulate(&self.0), no_loss)?);
        Ok(())
    }
}
