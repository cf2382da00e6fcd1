//! HDF5, and so NetCDF-4, which names its axes by dimension scales. An array's name is its path from the root.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::sync::Arc;

use hdf5_reader::error::Error as Fault;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::{ByteOrder, Dataset, Datatype, ExternalLinkResolver, Hdf5File, OpenOptions, reference};

use super::number::Number;
use super::packing::Packing;
use super::{Container, FileArray, MAX_VALUES, checked_shape, damaged};
use crate::error::{Error, Result, refuse};

const SIGNATURE: &[u8] = b"\x89HDF";
/// No more groups than this are looked through.
const MAX_GROUPS: usize = 4096;
const VIRTUAL_LAYOUT: u8 = 3;
/// HDF5 keeps the lower numbers for its built-in filters.
const FIRST_PLUG_IN: u16 = 256;
/// The common filters that the reader lacks, by their registered numbers.
const PLUG_INS: [(u16, &str); 7] = [
    (307, "bzip2"),
    (32000, "lzf"),
    (32001, "blosc"),
    (32008, "bitshuffle"),
    (32013, "zfp"),
    (32015, "zstd"),
    (32026, "blosc2"),
];
const COPY_IT: &str = "copy its values into a plain one, as h5py's `new[\"f\"] = old[\"f\"][...]` does";

/// The signature is at the start, or after a user block of 512·2ⁿ bytes.
pub fn is_hdf5(bytes: &[u8]) -> bool {
    let places = std::iter::successors(Some(0), |&at: &usize| Some((2 * at).max(512)));
    places.map_while(|at| bytes.get(at..)).any(|rest| rest.starts_with(SIGNATURE))
}

pub struct Hdf5 {
    file: Hdf5File,
    /// An array that cannot be opened is an error only if it is read.
    arrays: BTreeMap<String, Result<Dataset>>,
    /// The name of each data set, by its address.
    scales: BTreeMap<u64, String>,
    /// The groups whose members are not known, each with the reason.
    unlisted: Vec<(String, Error)>,
}

/// Makes a link to another file an error, where the reader would pass over it in silence.
struct NoOtherFiles;

impl ExternalLinkResolver for NoOtherFiles {
    fn resolve_external_link(&self, name: &str) -> Result<Option<Hdf5File>, Fault> {
        Err(Fault::Other(format!("external link to {name}")))
    }
}

impl Hdf5 {
    /// A link to another file is in no group's list, and a group that holds a virtual data set has no list at all.
    /// So what is `wanted` is also asked for by name.
    pub fn open(bytes: &[u8], wanted: &[String]) -> Result<Self> {
        let bytes: Arc<[u8]> = bytes.into();
        let open = |options| {
            Hdf5File::from_shared_bytes_with_options(bytes.clone(), options).map_err(|fault| explained("it", fault))
        };
        let lenient = open(OpenOptions::default())?;
        let file = open(OpenOptions::default().with_external_link_resolver(Arc::new(NoOtherFiles)))?;
        let root = lenient.root_group().map_err(|fault| explained("it", fault))?;
        let mut found = Self { file, arrays: BTreeMap::new(), scales: BTreeMap::new(), unlisted: Vec::new() };
        // Links can make a group a member of itself.
        let (mut seen, mut waiting) = (HashSet::from([root.address()]), VecDeque::from([(String::new(), root)]));
        for _ in 0..MAX_GROUPS {
            let Some((prefix, group)) = waiting.pop_front() else { break };
            match group.members() {
                Ok((groups, datasets)) => {
                    datasets.into_iter().for_each(|dataset| found.add(&prefix, dataset));
                    let fresh = groups.into_iter().filter(|inner| seen.insert(inner.address()));
                    waiting.extend(fresh.map(|inner| (format!("{prefix}{}/", inner.name()), inner)));
                }
                Err(fault) => found.unlisted.push((prefix.clone(), explained("one of its arrays", fault))),
            }
            wanted.iter().for_each(|name| found.ask_for(&prefix, name));
        }
        if !waiting.is_empty() {
            let fault = format!("it has more than {MAX_GROUPS} groups: save x, v and f in a file by themselves");
            found.unlisted.push((String::new(), Error::Input(fault)));
        }
        Ok(found)
    }

    fn ask_for(&mut self, prefix: &str, name: &str) {
        let path = format!("{prefix}{name}");
        match self.file.dataset(&path).map_err(root_cause) {
            Ok(dataset) => self.add(prefix, dataset),
            Err(Fault::DatasetNotFound(_)) => {}
            Err(fault) => drop(self.arrays.insert(path.clone(), Err(explained(&format!("its `{path}`"), fault)))),
        }
    }

    fn add(&mut self, prefix: &str, dataset: Dataset) {
        self.scales.insert(dataset.address(), dataset.name().to_owned());
        // NetCDF-4 gives a dimension without a coordinate an empty data set, and renames an array that is in its way.
        if !text(&dataset, "NAME").is_some_and(|name| name.starts_with("This is a netCDF dimension but not")) {
            let name = dataset.name().trim_start_matches("_nc4_non_coord_");
            self.arrays.insert(format!("{prefix}{name}"), Ok(dataset));
        }
    }

    /// The names of the axes, from the scales that are attached, or else from the labels of h5py's `dims[0].label = "v"`.
    fn axes(&self, dataset: &Dataset) -> Option<Vec<String>> {
        let address_bytes = self.file.superblock().offset_size;
        let scale = |axis: usize| {
            let list = dataset.attribute("DIMENSION_LIST").ok()?.raw_data;
            let entry = list.chunks_exact(dataset.vlen_reference_size()).nth(axis)?;
            let attached = dataset.resolve_vlen_reference_bytes(entry, address_bytes.into()).ok()?;
            self.scales.get(&reference::resolve_object_reference(&attached, address_bytes).ok()?).cloned()
        };
        let labels = dataset.attribute("DIMENSION_LABELS").and_then(|labels| labels.read_strings()).unwrap_or_default();
        // An array of one dimension is the coordinate of its axis.
        let coordinate = (dataset.ndim() == 1).then(|| dataset.name().to_owned());
        let name = |axis: usize| scale(axis).or(labels.get(axis).cloned()).or(coordinate.clone()).unwrap_or_default();
        Some((0..dataset.ndim()).map(name).collect::<Vec<_>>()).filter(|axes| axes.iter().any(|axis| !axis.is_empty()))
    }

    /// The first filter of `dataset` that is not built into HDF5.
    fn plug_in(&self, dataset: &Dataset) -> Option<String> {
        let header = self.file.get_or_parse_header(dataset.address()).ok()?;
        let id = header.messages.iter().find_map(|message| match message {
            HdfMessage::FilterPipeline(pipeline) => {
                pipeline.filters.iter().map(|filter| filter.id).find(|&id| id >= FIRST_PLUG_IN)
            }
            _ => None,
        })?;
        let known = PLUG_INS.into_iter().find(|&(number, _)| number == id);
        Some(known.map_or(format!("filter {id}"), |(_, name)| name.to_owned()))
    }
}

impl Container for Hdf5 {
    fn names(&self) -> Vec<String> {
        self.arrays.keys().cloned().collect()
    }

    fn obstacle(&self, above: Option<&str>) -> Option<Error> {
        let found = self.unlisted.iter().find(|(group, _)| above.is_none_or(|name| name.starts_with(group)));
        found.map(|(_, error)| error.clone())
    }

    fn extension(&self, name: &str) -> &'static str {
        let beside = self.arrays.iter().filter(|(other, _)| other.matches('/').count() == name.matches('/').count());
        let mut datasets = beside.flat_map(|(_, dataset)| dataset);
        if datasets.any(|dataset| dataset.attribute("DIMENSION_LIST").is_ok()) { "nc" } else { "h5" }
    }

    fn read(&mut self, name: &str) -> Result<FileArray> {
        let dataset = self.arrays.get(name).ok_or_else(|| damaged(name))?.as_ref().map_err(Error::clone)?;
        let shape = checked_shape(dataset.shape(), MAX_VALUES)?;
        let (number, order) = number_of(dataset.dtype()).ok_or_else(|| Number::refusal(name))?;
        let bytes = match dataset.read_raw_bytes().map_err(root_cause) {
            Err(Fault::UnsupportedFilter(_)) if let Some(filter) = self.plug_in(dataset) => refuse!(
                "its `{name}` is compressed with {filter}, which cmm-gpu lacks: save it with compression=\"gzip\", \
                 or with none, or convert the file with `h5repack -f GZIP=4`"
            ),
            read => read.map_err(|fault| explained(&format!("its `{name}`"), fault))?,
        };
        let numbers = |key: &str| {
            let attribute = dataset.attribute(key).ok()?;
            number_of(&attribute.datatype).map(|(number, order)| number.widened(&attribute.raw_data, order))
        };
        // In plain HDF5, which asks for no fill, the greatest integer is a value like any other.
        let is_filled = dataset.fill_value().is_some_and(|fill| fill.value.is_some());
        let packing = Packing {
            number,
            unwritten: number.default_fill().filter(|_| is_filled || matches!(number, Number::Float(_))),
            numbers: &|key| numbers(key).unwrap_or_default(),
            text: &|key| text(dataset, key),
        };
        Ok(FileArray { shape, axes: self.axes(dataset), values: packing.unpack(name, number.widened(&bytes, order))? })
    }
}

fn text(dataset: &Dataset, attribute: &str) -> Option<String> {
    dataset.attribute(attribute).and_then(|attribute| attribute.read_string()).ok()
}

fn number_of(datatype: &Datatype) -> Option<(Number, ByteOrder)> {
    match *datatype {
        Datatype::FloatingPoint { size: size @ (4 | 8), byte_order } => Some((Number::Float(size), byte_order)),
        Datatype::FixedPoint { size: size @ 1..=8, signed, byte_order } => {
            Some((if signed { Number::Signed(size) } else { Number::Unsigned(size) }, byte_order))
        }
        _ => None,
    }
}

fn root_cause(fault: Fault) -> Fault {
    match fault {
        Fault::Context { source, .. } => root_cause(*source),
        fault => fault,
    }
}

/// Tells what the reader lacks from what is wrong with the file. `subject` is what was being read.
fn explained(subject: &str, fault: Fault) -> Error {
    let fault = root_cause(fault);
    let cause = fault.to_string();
    Error::Input(match fault {
        Fault::UnsupportedLayoutClass(VIRTUAL_LAYOUT) => {
            format!("{subject} is a virtual data set, which cmm-gpu does not read: {COPY_IT}")
        }
        Fault::Other(_) if cause.starts_with("external") => {
            format!("{subject} lies in another file, and a run keeps a copy of only one: {COPY_IT}")
        }
        Fault::UnsupportedEncoding(_) | Fault::UnsupportedFilter(_) | Fault::ResourceLimit(_) => {
            format!("{subject} is stored in a way that cmm-gpu does not read ({cause}): {COPY_IT}")
        }
        _ => return damaged(cause),
    })
}
