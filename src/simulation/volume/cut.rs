//! Which plane of phase space a zoom shows, and f at all the nodes of a volume.

use clap::ValueEnum;

use crate::case::Case;
use crate::error::{Error, Result, refuse};
use crate::grid::{Cloud, Coordinate, Grid, Section, Volume};
use crate::memory::available;
use crate::solver::ONLY_X_AND_V;
use crate::text::{bytes, short};

/// A plane, as far as the user has chosen it.
#[derive(Debug, Clone, Default)]
pub struct Cut {
    axes: Option<[Coordinate; 2]>,
    at: Vec<(Coordinate, f64)>,
}

/// The plane of a species that a [`Cut`] comes to.
#[derive(Debug, Clone)]
pub struct Slice {
    /// `None` in one velocity.
    pub section: Option<Section>,
    /// Its two axes, with the cells of the grid.
    pub grid: Grid,
    pub names: [&'static str; 2],
    pub long_names: [&'static str; 2],
    /// The other coordinates, with their values.
    pub fixed: Vec<(Coordinate, f64)>,
}

impl Cut {
    /// From the names of the `axes`, which may be none, and those of the fixed coordinates.
    pub fn new(axes: &[String], at: &[(String, f64)]) -> Result<Self> {
        let named = |name: &String| {
            Coordinate::from_str(name.trim(), false).map_err(|_| {
                Error::Input(format!("`{name}` is no coordinate: in two velocities they are x, y, vx and vy"))
            })
        };
        let axes = match axes {
            [] => None,
            [first, second] if [first, second] == ["x", "v"] && at.is_empty() => None,
            [first, second] if first.trim() != second.trim() => Some([named(first)?, named(second)?]),
            _ => refuse!("`axes` takes two different coordinates, such as x,vx or vx,vy"),
        };
        let at = at.iter().map(|(name, value)| Ok((named(name)?, *value))).collect::<Result<Vec<_>>>()?;
        for (index, &(coordinate, value)) in at.iter().enumerate() {
            if !value.is_finite() || at[..index].iter().any(|&(earlier, _)| earlier == coordinate) {
                refuse!("`at` takes one finite number for {}", coordinate.name());
            }
        }
        Ok(Self { axes, at })
    }

    /// The flags that give it, each after a space.
    #[cfg(feature = "viewer")]
    pub fn flags(&self) -> String {
        let axes = self.axes.map(|[across, up]| format!(" --axes={},{}", across.name(), up.name()));
        axes.into_iter()
            .chain(self.at.iter().map(|(coordinate, value)| format!(" --at={}={value}", coordinate.name())))
            .collect()
    }

    /// What is not given is the plane of x and vx, through the middle of the domain.
    pub fn slice(&self, case: &Case, species: usize) -> Result<Slice> {
        let Some(volume) = case.species[species].volume else {
            if self.axes.is_some() || !self.at.is_empty() {
                refuse!("{ONLY_X_AND_V}");
            }
            let (grid, long_names) = (case.species[species].map, ["position", "velocity"]);
            return Ok(Slice { section: None, grid, names: ["x", "v"], long_names, fixed: Vec::new() });
        };
        let mut section = Section::usual(&volume);
        section.axes = self.axes.unwrap_or(section.axes);
        let names = section.axes.map(Coordinate::name);
        if section.axes.iter().chain(self.at.iter().map(|(fixed, _)| fixed)).any(|&used| volume.axis(used).is_none()) {
            refuse!("this case has no y: its coordinates are x, vx and vy");
        }
        for &(coordinate, value) in &self.at {
            if section.axes.contains(&coordinate) {
                let (name, names) = (coordinate.name(), names.join(","));
                refuse!(
                    "`at` fixes {name}, which is one of the axes {names}: choose other `axes`, or use `center` for {name}"
                );
            }
            if let Some(axis) = volume
                .axis(coordinate)
                .filter(|axis| !axis.is_periodic() && !(axis.start..=axis.end()).contains(&value))
            {
                let [value, low, high] = [value, axis.start, axis.end()].map(short);
                refuse!(
                    "`at` has {} = {value}, where there is no f: its bounds are {low} and {high}",
                    coordinate.name()
                );
            }
            section.through[coordinate as usize] = value;
        }
        let (grid, long_names) = (section.grid(&volume), section.axes.map(Coordinate::long_name));
        Ok(Slice { section: Some(section), grid, names, long_names, fixed: section.fixed(&volume).collect() })
    }
}

impl Slice {
    /// The cut that gives this plane in any run.
    pub fn cut(&self) -> Cut {
        Cut { axes: self.section.map(|section| section.axes), at: self.fixed.clone() }
    }

    /// Such as ", y = 3, vy = 0.5", to end a title with.
    pub fn caption(&self) -> String {
        self.fixed.iter().map(|&(coordinate, value)| format!(", {} = {}", coordinate.name(), short(value))).collect()
    }
}

/// What `sample` gives at every node of `volume`, as `[x][y][vx][vy]`.
pub fn over_nodes(volume: &Volume, mut sample: impl FnMut(Cloud) -> Result<Vec<f64>>) -> Result<Vec<f64>> {
    /// So many points are sampled at a time.
    const BATCH: usize = 1 << 20;
    /// The values in f64, and the two copies that a file is made from.
    const BYTES_PER_NODE: f64 = 24.0;
    let (count, needed, free) = (volume.nodes() as usize, BYTES_PER_NODE * volume.nodes(), available());
    if needed > free {
        refuse!(
            "the whole f needs {} of memory, and {} is free: take it plane by plane with a zoom",
            bytes(needed),
            bytes(free)
        );
    }
    let ([x, y], [vx, vy]) = (volume.area.points(), volume.v.map(|axis| axis.points(axis.cells)));
    let strides = [(x, count / x.count), (y, vx.count * vy.count), (vx, vy.count), (vy, 1)];
    let mut f = Vec::with_capacity(count);
    for first in (0..count).step_by(BATCH) {
        let nodes = first..count.min(first + BATCH);
        f.extend(sample(
            strides.map(|(points, stride)| nodes.clone().map(|node| points.at(node / stride % points.count)).collect()),
        )?);
    }
    if f.iter().all(|value| value.is_finite()) {
        Ok(f)
    } else {
        Err(Error::Failed("f is not finite at some nodes".to_owned()))
    }
}
