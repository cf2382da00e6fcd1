//! Light, through a step of Chin's splitting. The densities that its middle kick moves are those of the step's middle,
//! to fourth order. So light crosses the step in the medium of the start, the middle and the end, and keeps that order.

use std::sync::Arc;

use crate::case::Case;
use crate::error::{Error, Result};
use crate::grid::{Axis, Boundary, sum_of};
use crate::physics::{Light, Medium, Trade, Transverse, Waves, weighted_sum};
use crate::text::short;

#[derive(Clone)]
pub struct Radiation {
    pub light: Arc<Light>,
    /// The base's axis, whatever the step grid is.
    pub x: Axis,
    /// The state, at the start of the step.
    pub waves: Waves,
    pub start: LightLevel,
    middle: Option<LightLevel>,
    /// The energy that came in and went out in the last step.
    pub trade: Trade,
}

/// Light and its sources at one time.
#[derive(Clone, Default)]
pub struct LightLevel {
    t: f64,
    medium: Medium,
    /// j_y, if there is an antenna.
    antenna: Vec<f64>,
    pub fields: Arc<Transverse>,
}

impl Radiation {
    pub fn new(case: &Case) -> Option<Self> {
        let (light, x) = (Arc::new(case.light.clone()?), case.species[0].base.x);
        let x = if x.is_periodic() { x } else { Axis { boundary: Boundary::Bounded, ..x } };
        let waves = light.start(&x);
        let start = LightLevel { fields: Arc::new(light.fields(&x, &waves)), ..LightLevel::default() };
        Some(Self { light, x, waves, start, middle: None, trade: Trade::default() })
    }

    pub fn restore(&mut self, waves: Waves) {
        self.start.fields = Arc::new(self.light.fields(&self.x, &waves));
        self.waves = waves;
    }

    /// Adds the antenna to the plasma's medium.
    fn level(&self, t: f64, Medium { current, inertia }: Medium, fields: Arc<Transverse>) -> LightLevel {
        let antenna = self.light.antenna.as_ref().map(|antenna| antenna.along_x(&self.x, t)).unwrap_or_default();
        let parts = [(1.0, &current[..]), (1.0 / self.light.permittivity, &antenna)];
        let current = weighted_sum(parts.into_iter().filter(|(_, line)| !line.is_empty()));
        LightLevel { t, medium: Medium { current, inertia }, antenna, fields }
    }

    /// The waves at the last of `levels`, which follow the start.
    fn advanced(&self, levels: &[&LightLevel]) -> Result<(Waves, Arc<Transverse>, Trade)> {
        let media: Vec<&Medium> = [&self.start].iter().chain(levels).map(|level| &level.medium).collect();
        let t = levels[levels.len() - 1].t;
        let (waves, trade) = self.light.advance(&self.x, &self.waves, [self.start.t, t], &media);
        let fields = self.light.fields(&self.x, &waves);
        if !sum_of(&fields.e_y, |e_y| e_y).is_finite() {
            return Err(Error::BlowUp(format!(
                "the light is no longer finite at t = {}: what [light] gives must be finite up to a little past t_end",
                short(t)
            )));
        }
        Ok((waves, Arc::new(fields), trade))
    }

    /// The fields at the step's middle. They are of fourth order even though `plasma` is of second.
    pub fn foresee(&self, t: f64, plasma: Medium) -> Result<Arc<Transverse>> {
        let (_, fields, _) = self.advanced(&[&self.level(t, plasma, Arc::default())])?;
        Ok(fields)
    }

    /// Notes the plasma and the `fields` of the step's middle.
    pub fn pass(&mut self, t: f64, plasma: Medium, fields: Arc<Transverse>) {
        self.middle = Some(self.level(t, plasma, fields));
    }

    /// Ends the step, if its middle has been passed, and starts the next.
    pub fn arrive(&mut self, t: f64, plasma: Medium) -> Result<()> {
        let mut end = self.level(t, plasma, self.start.fields.clone());
        self.trade = Trade::default();
        if let Some(middle) = self.middle.take() {
            (self.waves, end.fields, self.trade) = self.advanced(&[&middle, &end])?;
            self.trade.work = self.work([&self.start, &middle, &end]);
        }
        self.start = end;
        Ok(())
    }

    /// ∬j_y dA dx, with both as parabolas in t.
    fn work(&self, levels: [&LightLevel; 3]) -> f64 {
        let at = |i: usize| {
            let ([j0, j1, j2], [a0, a1, a2]) = (levels.map(|at| at.antenna[i]), levels.map(|at| at.fields.a_y[i]));
            (j0 * (4.0 * a1 - 3.0 * a0 - a2) + 4.0 * j1 * (a2 - a0) + j2 * (3.0 * a2 + a0 - 4.0 * a1)) / 6.0
        };
        if self.light.antenna.is_some() { self.x.integrate(at) } else { 0.0 }
    }
}
