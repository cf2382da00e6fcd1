//! A run read back from its folder, and sampled in a plane of phase space through its stored chain.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::Path;

use super::error_bar::ErrorBars;
use super::tracing::Tracers;
use crate::arrays::{self, FileContent, Placement};
use crate::case::{Case, Detail, Method};
use crate::engine::{Chain, Device, Origin, Precision, Request, Sampler};
use crate::error::{Error, Result, refuse};
use crate::grid::{Axis, Frame, Grid, Samples, max_abs};
use crate::memory::{self, check_frame_fits};
use crate::output::{Folder, Store, netcdf};
use crate::physics::sum_of_shares;
use crate::simulation::plane::{Source, finite_samples};
use crate::simulation::volume::{Cut, Slice};
use crate::text::short;

/// f64 takes over when a pixel is fewer than this many steps of f32 wide.
const F32_STEPS_PER_PIXEL: f64 = 128.0;

/// A chain is held in up to this share of the free memory. The rest of it is read from its files for each frame.
const SHARE_OF_MEMORY: f64 = 0.1;

/// A run's folder, opened for reading. It may still be running.
pub struct Run {
    pub(crate) folder: Folder,
    pub(crate) case: Case,
    pub(crate) request: Request,
    /// Overrides the choice of precision by pixel size.
    pub(crate) precision: Option<Precision>,
    times: Vec<f64>,
    indices: Vec<usize>,
    /// The plane that frames are in.
    pub(crate) cut: Cut,
    pub(super) tracers: Tracers,
    pub(super) store: Store,
    pub(crate) error_bars: ErrorBars,
    /// The snapshot whose chains the store has. Snapshot 0 is f₀ itself, and does not displace them.
    loaded: Option<usize>,
    /// By whose chain it samples, by species, and by whether it is in f64.
    samplers: HashMap<(Source, usize, bool), Box<dyn Sampler>>,
}

impl Run {
    /// Opens the run in `folder`, to be sampled on `device`.
    ///
    /// # Errors
    /// If the folder holds no run with a snapshot.
    pub fn open(folder: impl AsRef<Path>, device: &Device) -> Result<Self> {
        let folder = Folder(folder.as_ref().to_owned());
        let (case, text) = folder.read_case()?;
        // Chains are read later, when the working folder may be another.
        let absolute = std::path::absolute(Path::new(".").join(&folder.0));
        let absolute = Folder(absolute.map_err(|cause| Error::reading(&folder.0, cause))?);
        let store = Store::new(&absolute, &case, text, (SHARE_OF_MEMORY * memory::available()) as usize);
        let (mut indices, mut times) = (Vec::new(), Vec::new());
        for index in folder.snapshot_indices() {
            let mut t = if index == 0 { Some(0.0) } else { store.snapshot_time(index) };
            if t.is_none() && folder.snapshot(index).exists() {
                t = netcdf::read(&folder.snapshot(index), &["t"])?.concat().first().copied();
            }
            indices.extend(t.map(|_| index));
            times.extend(t);
        }
        if times.is_empty() {
            refuse!("{} has no snapshot yet: continue it with `{}`", folder.0.display(), folder.resume_command());
        }
        Ok(Self {
            folder: absolute,
            case,
            request: Request::new(device),
            precision: None,
            times,
            indices,
            cut: Cut::default(),
            tracers: Tracers::default(),
            store,
            error_bars: ErrorBars::Measured,
            loaded: None,
            samplers: HashMap::new(),
        })
    }

    /// The times of the snapshots, ascending.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// f at a snapshot time, through the whole chain. `species` is a name, or `None` for the first or only one.
    /// It is computed in f64 when the pixels are too fine for f32. In two velocities the frame is in x and vx, through
    /// the middle of the domain.
    ///
    /// # Errors
    /// If there is no such time or species, a stored file is damaged, or the device fails.
    pub fn sample(&mut self, t: f64, species: Option<&str>, frame: &Frame) -> Result<Samples> {
        let snapshot = self.snapshot_at(Some(t))?;
        let species = self.case.species_index(species)?;
        self.sample_in(self.precision_for(species, frame), snapshot, species, frame)
    }

    /// The index of the snapshot at `t`; the last one if no time is given.
    pub(crate) fn snapshot_at(&self, t: Option<f64>) -> Result<usize> {
        let Some(t) = t else { return Ok(self.times.len() - 1) };
        let distance = |index: &usize| (self.times[*index] - t).abs();
        let nearest = (0..self.times.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
        // Times are printed to six digits, and what was printed should be found.
        if distance(&nearest) <= 6e-6 * self.times[nearest] {
            return Ok(nearest);
        }
        const SHOWN: usize = 20;
        let first = nearest.saturating_sub(SHOWN / 2);
        let listed: Vec<String> = self.times.iter().skip(first).take(SHOWN).map(|&t| short(t)).collect();
        let which = if listed.len() < self.times.len() { "nearest" } else { "times" };
        refuse!("there is no snapshot at t = {}: the {which} are {}", short(t), listed.join(", "))
    }

    pub(crate) fn slice(&self, species: usize) -> Result<Slice> {
        self.cut.slice(&self.case, species)
    }

    pub(crate) fn precision_for(&self, species: usize, frame: &Frame) -> Precision {
        let domain = self.slice(species).map_or(self.case.species[species].map, |slice| slice.grid);
        let is_fine = [(frame.x, domain.x), (frame.v, domain.v)].iter().any(|(points, axis)| {
            let magnitude = max_abs([axis.start, axis.end(), axis.length].into_iter().chain(points.edges()));
            points.step < F32_STEPS_PER_PIXEL * Precision::F32.epsilon() * magnitude
        });
        self.precision.unwrap_or(if is_fine { Precision::F64 } else { self.case.numerics.precision })
    }

    pub(crate) fn check_zoomable(&self) -> Result<()> {
        if self.case.numerics.method == Method::Spectral {
            let shown = self.folder.0.display();
            refuse!(
                "{shown} was run with --method spectral, which stores no maps to zoom through: its f is in snapshots/"
            );
        }
        Ok(())
    }

    /// Whether `chain_depth` has taken a snapshot's maps, and left only its f.
    pub(crate) fn is_pruned(&self, snapshot: usize) -> bool {
        self.case.numerics.chain_depth.is_some() && !self.folder.heads(self.indices[snapshot]).exists()
    }

    /// Whether a snapshot has the twin's chain.
    pub(super) fn has_twin(&self, snapshot: usize) -> bool {
        self.store.has_twin(self.indices[snapshot])
    }

    /// Whether a snapshot's file holds a species' base, and not point values through its chain.
    pub(crate) fn holds_base(&self, snapshot: usize, species: usize) -> bool {
        let attribute = self.case.species[species].label("snapshot_f");
        let detail = netcdf::text_attribute(&self.folder.snapshot(self.indices[snapshot]), &attribute);
        detail.is_some_and(|detail| detail == Detail::Base.name())
    }

    /// Gives up its devices without a word to them, as the child of a `fork` must: their threads are the parent's.
    #[cfg(feature = "python")]
    pub(crate) fn forget_devices(&mut self) {
        std::mem::forget((std::mem::take(&mut self.samplers), std::mem::take(&mut self.tracers)));
    }

    /// The nodes of a snapshot, and f on them: from its file, or through the chain if that was deleted.
    pub(crate) fn snapshot_f(&mut self, snapshot: usize, species: usize) -> Result<Samples> {
        let is_in_file = self.folder.snapshot(self.indices[snapshot]).exists() && self.case.area().is_none();
        if is_in_file || self.check_zoomable().is_err() {
            return self.read_snapshot(snapshot, species);
        }
        self.sample_in(self.case.numerics.precision, snapshot, species, &self.domain(species)?.snapshot_nodes())
    }

    /// The axes of the plane, with the cells of a snapshot.
    pub(crate) fn domain(&self, species: usize) -> Result<Grid> {
        let Slice { section, grid, .. } = self.slice(species)?;
        Ok(section.map_or(self.case.species[species].sample, |_| grid))
    }

    /// Has the store read the chains of a snapshot. Returns whose chain stands for that of `source`: at t = 0 the twin has
    /// the run's own f₀.
    pub(super) fn load(&mut self, source: Source, snapshot: usize) -> Result<Source> {
        if self.loaded.is_none_or(|index| self.times[snapshot] != 0.0 && index != snapshot) {
            self.store.read_snapshot(self.indices[snapshot])?;
            self.loaded = Some(snapshot);
        }
        Ok(if self.store.twin.is_some() && self.times[snapshot] != 0.0 { source } else { Source::Run })
    }

    pub(crate) fn sample_in(
        &mut self,
        precision: Precision,
        snapshot: usize,
        species: usize,
        frame: &Frame,
    ) -> Result<Samples> {
        self.sample_of(Source::Run, precision, snapshot, species, frame)
    }

    pub(super) fn sample_of(
        &mut self,
        source: Source,
        precision: Precision,
        snapshot: usize,
        species: usize,
        frame: &Frame,
    ) -> Result<Samples> {
        self.check_zoomable()?;
        check_frame_fits(frame.len())?;
        if let Some(section) = self.slice(species)?.section {
            return finite_samples(frame, self.trace(source, precision, snapshot, species, section.cloud(&[*frame]))?);
        } else if self.is_pruned(snapshot) {
            let f = self.read_snapshot(snapshot, species)?;
            return finite_samples(frame, interpolant(&f, self.case.x).sample(frame));
        }
        let source = self.load(source, snapshot)?;
        let chains = self.store.chains(source);
        let sampler = match self.samplers.entry((source, species, precision == Precision::F64)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => {
                let layout = chains.case.layout(species);
                slot.insert(self.request.open_for(precision, |backend| backend.sampler(&layout))?)
            }
        };
        if self.times[snapshot] == 0.0 {
            return finite_samples(frame, sampler.pullback(&Chain::default(), &[*frame])?);
        }
        let streams =
            chains.case.streams().into_iter().zip(&chains.lineages).filter(|(stream, _)| stream.species == species);
        let parts = streams.map(|(stream, lineage)| Ok((stream.share, sampler.pullback(&lineage.chain(), &[*frame])?)));
        finite_samples(frame, sum_of_shares(parts)?.unwrap_or_default())
    }

    /// f as the snapshot's file holds it.
    fn read_snapshot(&self, snapshot: usize, species: usize) -> Result<Samples> {
        let path = self.folder.snapshot(self.indices[snapshot]);
        let bytes = std::fs::read(&path).map_err(|cause| Error::reading(&path, cause))?;
        match arrays::read_distribution(&bytes, self.case.species[species].name.as_deref()) {
            Ok(Some(FileContent { placement: Placement::Placed(samples), .. })) => Ok(samples),
            Ok(_) => Err(Error::reading(&path, "it is not a snapshot")),
            Err(cause) => Err(Error::reading(&path, cause)),
        }
    }
}

/// The cubics through a snapshot's f, on a domain in `x`.
fn interpolant(f: &Samples, x: Axis) -> Origin {
    let (x, v) = (x.with_cells(f.frame.x.count), f.frame.v);
    let grid = Grid { x, v: Axis::bounded([v.first, v.at(v.count - 1)], v.count - 1) };
    Origin::table(grid, &f.rows().flat_map(|row| (0..x.nodes()).map(|i| row[i.min(row.len() - 1)])).collect::<Vec<_>>())
}
