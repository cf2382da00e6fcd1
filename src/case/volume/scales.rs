//! The lengths, speeds and rates of a problem in two velocities.

use std::f64::consts::{PI, TAU};

use super::probe::Likeness;
use crate::case::probe::{Content, Given};
use crate::case::scales::{Scales, squared_frequency};
use crate::case::shares::{ACCURATE, FAINT};
use crate::case::species::Species;
use crate::case::species_scales::{SpeciesScales, is_astray};
use crate::engine::Origin;
use crate::formula::{Formula, Quantity, Variable};
use crate::grid::{Volume, max_abs};
use crate::physics::{Drive, Electrostatics, Form};

/// The most radians in a cell of a table that its content is taken to have.
const PHASE_IN_TABLE: f64 = 0.5;

/// A table knows nothing finer than its own cells. A sharp edge in it is a jump, and no narrow beam.
fn as_coarse_as_given(mut likeness: Likeness, given: &Origin) -> Likeness {
    if let Origin::Volume(table) = given {
        for (coordinate, axis) in table.volume.axes() {
            let wavenumber = &mut likeness.content[coordinate as usize].wavenumber;
            *wavenumber = wavenumber.min(PHASE_IN_TABLE / axis.step());
        }
    }
    likeness
}

/// What all the given functions hold together.
#[derive(Default)]
struct Findings {
    /// In x and in y.
    content: [Content; 2],
    profiles: [Vec<Vec<Vec<f64>>>; 2],
    frequency: f64,
    given: Given,
}

impl Findings {
    /// Adds a function whose variation is this `share` of a perturbation.
    fn add(&mut self, likeness: &Likeness, share: f64) {
        for axis in 0..2 {
            let own = likeness.content[axis];
            self.content[axis] = self.content[axis].with(Content { amplitude: share * own.amplitude, ..own });
            self.profiles[axis].push(likeness.profiles[axis].clone());
        }
        for survey in likeness.in_time.iter().cloned() {
            self.frequency = self.frequency.max(self.given.keep(survey).frequency);
        }
    }

    /// Probes a formula in position and time, and returns its peak.
    fn add_formula(&mut self, formula: &Formula, volume: &Volume, t_end: f64, share: f64) -> f64 {
        if let Some(number) = formula.as_number() {
            return number.abs();
        }
        let likeness = Likeness::of(&Origin::Formula(formula.clone()), volume, t_end);
        self.add(&likeness, share);
        likeness.peak
    }
}

/// ρ, u_x, u_y and T where a distribution is strongest. An empty one is given a thermal speed that its grid can hold.
fn typical(likeness: &Likeness, volume: &Volume) -> [f64; 4] {
    let [rho, u_x, u_y, temperature, ..] = likeness.moments.first().copied().unwrap_or_default().central();
    [rho, u_x, u_y, if temperature > 0.0 { temperature } else { (volume.v[0].length / 16.0).powi(2) }]
}

/// The bounds of vx and of vy that the `occupied` velocities reach as they turn clockwise by up to `angle`.
fn swept(occupied: &[[f64; 2]], angle: f64) -> [[f64; 2]; 2] {
    let reach = |direction: f64| {
        let of_point = |&[vx, vy]: &[f64; 2]| {
            let from_middle = (vy.atan2(vx) - 0.5 * angle - direction + PI).rem_euclid(TAU) - PI;
            vx.hypot(vy) * (from_middle.abs() - 0.5 * angle.abs()).max(0.0).cos()
        };
        occupied.iter().map(of_point).fold(f64::MIN, f64::max)
    };
    [0.0, 0.5 * PI].map(|direction| [-reach(direction + PI), reach(direction)])
}

impl SpeciesScales {
    /// `values` are the numbers that stand for the moments in its formulas. It turns by `angle` in the run.
    fn in_volume(
        species: &Species,
        volume: &Volume,
        f0: &Likeness,
        values: &[(Variable, f64)],
        angle: f64,
        t_end: f64,
        findings: &mut Findings,
    ) -> Self {
        let mut scales = Self::default();
        for model in &species.collisions.0 {
            let rate =
                model.rate().map_or(0.0, |rate| findings.add_formula(&rate.with_values(values), volume, t_end, 0.0));
            match model.form() {
                Form::Maxwellian => scales.bgk_rate += rate,
                Form::Exchange(_) => scales.exchange_rate += rate,
                Form::Diffusion => scales.diffusion_rate += rate,
            }
        }
        // f nears a Krook target at the rate of loss, and a source builds up until that loss takes as much as it gives.
        let mut parts = vec![(1.0, as_coarse_as_given(f0.clone(), &species.initial))];
        for (model, shape) in species.collisions.0.iter().filter_map(|model| Some((model, model.shape()?))) {
            let likeness = Likeness::of(&shape.with_values(values), volume, t_end);
            scales.astray.extend(is_astray(shape, likeness.peak, likeness.on_bounds).then_some(model.key()));
            scales
                .sharp_in_velocity
                .extend(likeness.content[2..].iter().any(|content| content.has_jump).then_some(model.key()));
            scales.has_sink |= likeness.least < -FAINT * likeness.peak;
            let signal = likeness.in_time.as_ref().and_then(|survey| survey.signal.as_ref());
            let duration =
                signal.map_or(t_end, |signal| signal.impulse / likeness.peak).min(1.0 / scales.exchange_rate);
            parts.push((
                if model.rate().is_some() { (scales.exchange_rate * t_end).min(1.0) } else { duration },
                likeness,
            ));
        }
        parts.retain(|(weight, part)| weight * part.peak > 0.0);
        scales.density = max_abs(parts.iter().map(|(weight, part)| weight * part.density()));
        for (weight, part) in &parts {
            findings.add(part, (weight * part.density() / scales.density).min(1.0));
            scales.is_cut_off |= part.on_bounds > ACCURATE * part.peak;
            scales.peak = scales.peak.max(weight * part.peak);
            for [_, u_x, u_y, temperature, ..] in
                part.moments.iter().filter(|here| here.density() > FAINT * part.density()).map(|here| here.central())
            {
                scales.thermal_speed = scales.thermal_speed.max(temperature.max(0.0).sqrt());
                scales.signal_speed = scales.signal_speed.max(u_x.hypot(u_y) + (2.0 * temperature.max(0.0)).sqrt());
            }
            scales.wavenumbers_in_v =
                [0, 1].map(|axis| scales.wavenumbers_in_v[axis].max(part.content[2 + axis].wavenumber));
        }
        scales.wavenumber_in_v = max_abs(scales.wavenumbers_in_v);
        let occupied: Vec<_> = parts.iter().flat_map(|(_, part)| &part.occupied).copied().collect();
        scales.swept = (angle != 0.0 && !occupied.is_empty()).then(|| swept(&occupied, angle));
        scales
    }
}

impl Scales {
    pub fn in_volume(
        all: &[Species],
        field: Option<&Electrostatics>,
        drive: Option<&Drive>,
        b_z: f64,
        t_end: f64,
    ) -> Self {
        let volumes: Vec<Volume> = all.iter().flat_map(|species| species.volume).collect();
        let initial: Vec<_> =
            all.iter().zip(&volumes).map(|(species, volume)| Likeness::of(&species.initial, volume, 0.0)).collect();
        let states: Vec<_> = initial.iter().zip(&volumes).map(|(f0, volume)| typical(f0, volume)).collect();
        let gyrofrequencies: Vec<f64> = all.iter().map(|species| species.charge * b_z / species.mass).collect();
        let (mut findings, mut measured) = (Findings::default(), Vec::new());
        for (index, species) in all.iter().enumerate() {
            let mut values: Vec<_> =
                Quantity::IN_TWO_VELOCITIES.map(Variable::OfThisSpecies).into_iter().zip(states[index]).collect();
            for (other, state) in states.iter().enumerate() {
                values.extend(
                    Quantity::IN_TWO_VELOCITIES.map(|quantity| Variable::Of(quantity, other)).into_iter().zip(*state),
                );
            }
            let angle = gyrofrequencies[index] * t_end;
            measured.push(SpeciesScales::in_volume(
                species,
                &volumes[index],
                &initial[index],
                &values,
                angle,
                t_end,
                &mut findings,
            ));
        }
        let fixed = field.and_then(|field| field.fixed_charge.as_ref());
        let fixed_charge = fixed.map_or(0.0, |formula| findings.add_formula(formula, &volumes[0], t_end, 1.0));
        let formulas = drive.into_iter().flat_map(|drive| [&drive.formula, &drive.across]);
        let mut imposed_field: f64 =
            formulas.map(|formula| findings.add_formula(formula, &volumes[0], t_end, 0.0)).sum();
        if let Some(random) = drive.and_then(|drive| drive.random.as_ref()) {
            let (wavenumber, frequency) = random.finest(volumes[0].area.x.length);
            findings.content[0].wavenumber = findings.content[0].wavenumber.max(wavenumber);
            (findings.frequency, imposed_field) = (findings.frequency.max(frequency), imposed_field + random.amplitude);
        }

        let wavenumbers = findings.content.map(|content| content.wavenumber);
        let wavenumber = wavenumbers[0].hypot(wavenumbers[1]);
        let squares: Vec<f64> =
            all.iter().zip(&measured).map(|(species, scales)| squared_frequency(species, scales, field)).collect();
        for ((scales, square), omega) in measured.iter_mut().zip(&squares).zip(&gyrofrequencies) {
            scales.regime = Some(crate::case::Regime::Kinetic);
            scales.winding_rate = max_abs([square.sqrt(), wavenumber * scales.thermal_speed]);
            // Gyration winds a wave up to 2k/Ω, and then unwinds it. The grid must hold it, if that happens in the run.
            let comes_back = omega.abs() * t_end > 1.5 * PI
                && (scales.decay_rate() + scales.diffusion_rate) * TAU < -FAINT.ln() * omega.abs();
            scales.windings.extend(comes_back.then(|| 2.0 * wavenumber / omega.abs()));
        }
        let plasma_frequency = squares.iter().sum::<f64>().sqrt();
        let of_waves = plasma_frequency.hypot(wavenumber * max_abs(measured.iter().map(|scales| scales.signal_speed)));
        let frequency = of_waves.hypot(max_abs(gyrofrequencies)).max(1.0 / t_end);
        // An imposed field changes u by about qE/(mω), which is measured against the thermal speed.
        let response = |(species, scales): (&Species, &SpeciesScales)| {
            species.charge * imposed_field / (species.mass * frequency * scales.thermal_speed)
        };
        let driven = max_abs(all.iter().zip(&measured).map(response).filter(|response| response.is_finite()));
        let [profiles, profiles_in_y] = findings.profiles.map(Into::into);
        Self {
            wavenumber,
            wavenumbers,
            has_jump: findings.content.iter().any(|content| content.has_jump),
            fixed_charge,
            perturbation: max_abs(findings.content.map(|content| content.amplitude)).max(driven),
            plasma_frequency,
            frequency,
            forcing_frequency: findings.frequency,
            species: measured,
            profiles,
            profiles_in_y,
            signals: findings.given.signals.into(),
            ..Self::default()
        }
    }
}
