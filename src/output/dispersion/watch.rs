//! What `fields.png` shows, gathered at every step on the solver's own nodes, so that neither `fields_every` nor
//! `fields_cells` can alias it. It is kept in `fields.cmm` when a run stops.

use std::f64::consts::PI;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::raster::Raster;
use super::spectrum::{Gatherer, Spectrum};
use crate::case::Case;
use crate::engine::{Precision, Values};
use crate::error::Result;
use crate::grid::{Axis, max_abs};
use crate::interpolation::onto;
use crate::output::container;
use crate::output::folder::Folder;
use crate::solver::Observation;

/// A quantity that the picture shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Shown {
    /// Of the first species, in a case without a field.
    Density,
    Potential,
    Longitudinal,
    Magnetic,
    Transverse,
}

impl Shown {
    /// In the order of their panels.
    pub fn all(case: &Case) -> Vec<Self> {
        let (has_field, has_light, has_ends) = (case.field.is_some(), case.light.is_some(), !case.x.is_periodic());
        let all = [
            (Self::Density, !has_field),
            (Self::Potential, has_field && has_ends),
            (Self::Longitudinal, has_field),
            (Self::Magnetic, has_light && has_ends),
            (Self::Transverse, has_light),
        ];
        all.into_iter().filter_map(|(shown, is_there)| is_there.then_some(shown)).collect()
    }

    /// Its name in `fields.nc`.
    pub fn variable(self, case: &Case) -> String {
        match self {
            Self::Density => case.species[0].label("rho"),
            Self::Potential => "potential".to_owned(),
            Self::Longitudinal if case.area().is_some() => "e_x".to_owned(),
            Self::Longitudinal => "e_field".to_owned(),
            Self::Magnetic => "b_z".to_owned(),
            Self::Transverse => "e_y".to_owned(),
        }
    }

    pub fn has_spectrum(self) -> bool {
        !matches!(self, Self::Potential | Self::Magnetic)
    }

    /// The highest frequency that the case foresees in it.
    pub fn frequency(self, case: &Case) -> f64 {
        match self {
            Self::Magnetic | Self::Transverse => case.scales.light.frequency,
            _ => max_abs([case.scales.frequency, case.scales.forcing_frequency]),
        }
    }

    /// For its profiles along `x`, which come `interval` apart. Light from t = 0 has ω² = ωₚ² + c²k² at every k that
    /// it holds, however faintly, so the k whose ω those profiles cannot follow are left out.
    pub fn gatherer(self, case: &Case, x: &Axis, interval: f64) -> Gatherer {
        let light = case.light.as_ref().filter(|_| self == Self::Transverse);
        let free = light.filter(|light| [&light.a_y, &light.b_z, &light.e_y].iter().any(|given| !given.is_zero()));
        let room = ((PI / interval).powi(2) - case.scales.plasma_frequency.powi(2)).max(0.0).sqrt();
        Gatherer::new(x.cells, x.length, free.map_or(f64::INFINITY, |light| room / light.speed))
    }

    fn along(self, observation: &Observation, x: &Axis) -> Vec<f64> {
        let Observation { species, field, light, .. } = observation;
        // A mean over y would hide every oblique wave, so the line at the first y is shown.
        if let Some(over) = &observation.over_area {
            let values = if self == Self::Density { over.density(0) } else { over.component(0) };
            return onto(&over.area.x, &values[..over.area.x.cells], x);
        }
        match (self, light) {
            (Self::Density, _) => onto(&species[0].x, species[0].moments.density(), x),
            (Self::Potential, _) => onto(&observation.x, &field.potential, x),
            (Self::Longitudinal, _) => onto(&observation.x, &field.e_field, x),
            (Self::Magnetic, Some(light)) => onto(&light.x, &light.fields.b_z, x),
            (Self::Transverse, Some(light)) => onto(&light.x, &light.fields.e_y, x),
            (_, None) => vec![0.0; x.nodes()],
        }
    }
}

/// What has been seen of one quantity.
#[derive(Clone, Serialize, Deserialize)]
pub struct Seen {
    pub shown: Shown,
    pub raster: Raster,
    pub spectrum: Option<Spectrum>,
    /// The longest time from one profile to the next.
    pub interval: f64,
}

impl Seen {
    /// Adds the `profile` at the time `t`, to the raster and to any `gatherer` of the spectrum.
    pub fn add(&mut self, t: f64, profile: &[f64], gatherer: Option<&mut Gatherer>) {
        self.interval = self.interval.max(t - self.raster.span[1]);
        self.raster.add(t, profile);
        let ended = gatherer.and_then(|gatherer| gatherer.add(t, profile));
        self.spectrum = Spectrum::longer(self.spectrum.take(), ended);
    }

    pub fn finish(&mut self, gatherer: Option<&mut Gatherer>) {
        self.spectrum = Spectrum::longer(self.spectrum.take(), gatherer.and_then(Gatherer::finish));
    }

    /// What the run in `folder` had seen when it stopped, if that was within `times`. A run that is killed leaves nothing.
    pub fn read(folder: &Folder, case: &Case, times: Range<f64>) -> Option<Vec<Self>> {
        let (mut all, arrays): (Vec<Self>, _) = container::read(&folder.fields_seen(), |_, _| ()).ok()?;
        let mut arrays = arrays.iter();
        let mut next = |length: usize| arrays.next().filter(|array| array.len() == length).map(Values::to_f64);
        for Self { raster, spectrum, .. } in &mut all {
            let [sums, roots] = [next(raster.len())?, next(raster.len())?];
            raster.sums = [sums, roots.iter().map(|root| root * root).collect()];
            if let Some(spectrum) = spectrum {
                spectrum.amplitudes = next(spectrum.len())?;
            }
        }
        // Records round their times.
        let is_within = |t: f64| t >= (1.0 - 1e-12) * times.start && t <= (1.0 + 1e-12) * times.end;
        let is_current = all.iter().all(|seen| is_within(seen.raster.span[1]));
        (is_current && all.iter().map(|seen| seen.shown).eq(Shown::all(case))).then_some(all)
    }

    /// The squares are stored by their roots, which keeps any system of units within f32.
    fn arrays(&self) -> impl Iterator<Item = Values> {
        let [sums, squares] = &self.raster.sums;
        let arrays = [sums.clone(), squares.iter().map(|square| square.sqrt()).collect()];
        let amplitudes = self.spectrum.as_ref().map(|spectrum| spectrum.amplitudes.clone());
        arrays.into_iter().chain(amplitudes).map(|array| Values::new(Precision::F32, array))
    }
}

pub struct Watch {
    x: Axis,
    seen: Vec<(Seen, Option<Gatherer>)>,
}

impl Watch {
    /// Goes on from what `folder` holds of the run up to `now`, and else starts there. The next step is `dt` long.
    pub fn open(folder: &Folder, case: &Case, now: &Observation, dt: f64) -> Self {
        let (x, longest) = (case.species[0].base.x, case.numerics.dt.min(case.numerics.snapshot_every));
        // A run that has ended has no next step.
        let dt = if dt > 0.0 { dt } else { longest };
        let begin = |shown: Shown| {
            let mut raster = Raster::new(x.points(x.nodes()), now.t, dt);
            raster.add(now.t, &shown.along(now, &x));
            Seen { shown, raster, spectrum: None, interval: 0.0 }
        };
        let with_gatherer = |seen: Seen| {
            let mut gatherer = seen.shown.has_spectrum().then(|| seen.shown.gatherer(case, &x, longest));
            gatherer.iter_mut().for_each(|gatherer| drop(gatherer.add(now.t, &seen.shown.along(now, &x))));
            (seen, gatherer)
        };
        let all =
            Seen::read(folder, case, now.t..now.t).unwrap_or_else(|| Shown::all(case).into_iter().map(begin).collect());
        Self { x, seen: all.into_iter().map(with_gatherer).collect() }
    }

    /// Adds `observation`, unless its time has been seen.
    pub fn see(&mut self, observation: &Observation) {
        for (seen, gatherer) in self.seen.iter_mut().filter(|(seen, _)| observation.t > seen.raster.span[1]) {
            seen.add(observation.t, &seen.shown.along(observation, &self.x), gatherer.as_mut());
        }
    }

    pub fn save(&mut self, folder: &Folder) -> Result<()> {
        self.seen.iter_mut().for_each(|(seen, gatherer)| seen.finish(gatherer.as_mut()));
        let all: Vec<&Seen> = self.seen.iter().map(|(seen, _)| seen).collect();
        let arrays: Vec<Values> = all.iter().flat_map(|seen| seen.arrays()).collect();
        container::draft(&folder.fields_seen(), &all, &arrays.iter().map(|array| array as _).collect::<Vec<_>>())?
            .publish()
    }
}
