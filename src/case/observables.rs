//! The quantities in a run's outputs that have an error estimate, and those that `numerics.watch` names.

use super::Case;
use super::entry::Entry;
use crate::error::Result;
use crate::text::suggest;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Observable {
    Energy(Energy),
    Field(FieldProfile),
    /// The energy of the light that has come in through the left end (0) or the right (1).
    LightIn(usize),
    /// The energy of the light that has gone out through an end.
    LightOut(usize),
    /// Of the species with this index.
    Species(usize, Reading),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Energy {
    Electric,
    Kinetic,
    Total,
    /// Of Boltzmann electrons.
    Electrons,
    Transverse,
    Magnetic,
    KineticInY,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FieldProfile {
    EField,
    Potential,
    Ex,
    /// Of light, or in two velocities of the charges.
    Ey,
    Bz,
}

/// What is read of one species.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Rho,
    U,
    Temperature,
    HeatFlux,
    /// With hidden velocities: the temperature in v, and the temperature in the hidden velocities.
    TemperatureX,
    TemperaturePerp,
    Ux,
    Uy,
    /// p_xx (0), p_xy (1) or p_yy (2).
    Stress(usize),
    /// Through the left end (0) or the right (1).
    ParticleFlux(usize),
    EnergyFlux(usize),
    F,
}

impl Reading {
    /// The profiles along x, in the order of [`crate::physics::Moments::central_lines`].
    const ALONG_X: [Self; 6] =
        [Self::Rho, Self::U, Self::Temperature, Self::HeatFlux, Self::TemperatureX, Self::TemperaturePerp];
    /// Those of two velocities, in the order of [`crate::physics::Tensor::central`].
    pub const OVER_AREA: [Self; 7] =
        [Self::Rho, Self::Ux, Self::Uy, Self::Temperature, Self::Stress(0), Self::Stress(1), Self::Stress(2)];

    /// Whether it is a mean over the particles, which has no meaning where there are none.
    pub fn is_per_particle(self) -> bool {
        matches!(self, Self::U | Self::Ux | Self::Uy | Self::Temperature | Self::TemperatureX | Self::TemperaturePerp)
    }
}

impl Observable {
    /// Its name in the outputs of a case with a single species.
    pub fn stem(self) -> &'static str {
        match self {
            Self::Energy(Energy::Electric) => "e_pot",
            Self::Energy(Energy::Kinetic) => "e_kin",
            Self::Energy(Energy::Total) => "e_tot",
            Self::Energy(Energy::Electrons) => "e_electrons",
            Self::Energy(Energy::Transverse) => "e_transverse",
            Self::Energy(Energy::Magnetic) => "e_magnetic",
            Self::Energy(Energy::KineticInY) => "e_kin_y",
            Self::Field(FieldProfile::EField) => "e_field",
            Self::Field(FieldProfile::Potential) => "potential",
            Self::Field(FieldProfile::Ex) => "e_x",
            Self::Field(FieldProfile::Ey) => "e_y",
            Self::Field(FieldProfile::Bz) => "b_z",
            Self::LightIn(side) => ["light_in_left", "light_in_right"][side],
            Self::LightOut(side) => ["light_out_left", "light_out_right"][side],
            Self::Species(_, Reading::Rho) => "rho",
            Self::Species(_, Reading::U) => "u",
            Self::Species(_, Reading::Ux) => "u_x",
            Self::Species(_, Reading::Uy) => "u_y",
            Self::Species(_, Reading::Stress(part)) => ["p_xx", "p_xy", "p_yy"][part],
            Self::Species(_, Reading::Temperature) => "temperature",
            Self::Species(_, Reading::TemperatureX) => "temperature_x",
            Self::Species(_, Reading::TemperaturePerp) => "temperature_perp",
            Self::Species(_, Reading::HeatFlux) => "heat_flux",
            Self::Species(_, Reading::ParticleFlux(side)) => ["particle_flux_left", "particle_flux_right"][side],
            Self::Species(_, Reading::EnergyFlux(side)) => ["energy_flux_left", "energy_flux_right"][side],
            Self::Species(_, Reading::F) => "f",
        }
    }

    pub fn name(self, case: &Case) -> String {
        match self {
            Self::Species(species, _) => case.species[species].label(self.stem()),
            _ => self.stem().to_owned(),
        }
    }

    /// Whether every run warns and refines on it, as on each species' moments and fluxes.
    pub fn is_guarded(self) -> bool {
        matches!(self, Self::Species(_, reading) if !matches!(reading, Reading::F | Reading::Stress(_)))
    }

    /// A stem such as `rho` names that quantity of every species.
    pub fn is_watched(self, case: &Case) -> bool {
        case.numerics.watch.iter().any(|name| name == self.stem() || *name == self.name(case))
    }
}

impl Case {
    /// The moments of a species that the outputs have. ρ comes first.
    pub(crate) fn moments(&self, species: usize) -> &'static [Reading] {
        match (self.area(), &self.species[species].hidden) {
            (Some(_), _) => &Reading::OVER_AREA,
            (None, Some(_)) => &Reading::ALONG_X,
            (None, None) => &Reading::ALONG_X[..4],
        }
    }

    pub(crate) fn observables(&self) -> Vec<Observable> {
        let mut all = vec![Observable::Energy(Energy::Kinetic), Observable::Energy(Energy::Total)];
        if let Some(field) = &self.field {
            all.push(Observable::Energy(Energy::Electric));
            all.extend(field.model.electron_temperature().map(|_| Observable::Energy(Energy::Electrons)));
            let components = match self.area() {
                Some(area) => &[FieldProfile::Ex, FieldProfile::Ey][..1 + usize::from(area.y.is_some())],
                None => &[FieldProfile::EField],
            };
            all.extend(components.iter().copied().chain([FieldProfile::Potential]).map(Observable::Field));
        }
        let open_ends = || (0..2).filter(|&side| self.x.boundary.is_open_at(side));
        if self.light.is_some() {
            all.extend([Energy::Transverse, Energy::Magnetic, Energy::KineticInY].map(Observable::Energy));
            all.extend([FieldProfile::Ey, FieldProfile::Bz].map(Observable::Field));
            all.extend(open_ends().flat_map(|side| [Observable::LightIn(side), Observable::LightOut(side)]));
        }
        for species in 0..self.species.len() {
            let fluxes = open_ends().flat_map(|side| [Reading::ParticleFlux(side), Reading::EnergyFlux(side)]);
            let readings = self.moments(species).iter().copied().chain(fluxes).chain([Reading::F]);
            all.extend(readings.map(|reading| Observable::Species(species, reading)));
        }
        all
    }

    /// Refuses a name in `numerics.watch` that the outputs of this case do not have.
    pub(super) fn check_watch(&self) -> Result<()> {
        let entry = Entry::top(&self.document, "numerics").get("watch");
        if !self.numerics.watch.is_empty() && !self.numerics.estimate {
            return Err(entry.error("needs the error estimate, which is off: leave one out"));
        }
        let observables = self.observables();
        let names = || observables.iter().map(|observable| observable.name(self));
        let is_known =
            |name: &String| names().any(|known| known == *name) || observables.iter().any(|known| known.stem() == name);
        match self.numerics.watch.iter().find(|name| !is_known(name)) {
            Some(name) => {
                Err(entry
                    .error(format!("names `{name}`, which has no estimate in this case: {}", suggest(name, names()))))
            }
            None => Ok(()),
        }
    }
}

/// The names that `numerics.watch` gives: a list, or one text with commas.
pub(super) fn watched_names(entry: &Entry) -> Result<Vec<String>> {
    let texts = match entry.value {
        None => Vec::new(),
        Some(toml::Value::Array(items)) => {
            (0..items.len()).map(|item| entry.item(item).text()).collect::<Result<_>>()?
        }
        Some(_) => vec![entry.text()?],
    };
    Ok(texts.iter().flat_map(|text| text.split(',')).map(|name| name.trim().to_owned()).collect())
}
