//! Lays out the parameters of a dispatch as WGSL reads them, in either precision.

use std::ops::Range;

use crate::engine::{Kick, Precision};

/// The most legs of a path, kicks in one pass of a trace, or submaps in one pass of the pullback.
pub const MAX_ITEMS: usize = Kick::BATCH;

/// The room for the `geometry` of a dispatch, for its `params`, which follow, and for both.
pub const GEOMETRY_BYTES: usize = 256;
pub const PARAMS_BYTES: usize = 768;
pub const UNIFORM_BYTES: usize = GEOMETRY_BYTES + PARAMS_BYTES;

/// An `array<real4, MAX_ITEMS>`. Missing items are zero.
pub type Items = Vec<[f64; 4]>;

/// A value in a uniform buffer. An `f64` becomes a `real`, and a `usize` or a `bool` an `i32`.
pub trait Uniform {
    fn append_to(&self, packed: &mut Packed, name: &'static str);
}

pub struct Packed {
    precision: Precision,
    pub bytes: Vec<u8>,
    /// Where each field lies in `bytes`.
    pub fields: Vec<(&'static str, Range<usize>)>,
}

impl Packed {
    pub fn new(value: &impl Uniform, precision: Precision) -> Self {
        let mut packed = Self { precision, bytes: Vec::with_capacity(PARAMS_BYTES), fields: Vec::with_capacity(16) };
        value.append_to(&mut packed, "");
        packed
    }

    fn add_field(&mut self, name: &'static str, alignment: usize, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len().next_multiple_of(alignment);
        self.bytes.resize(start, 0);
        write(&mut self.bytes);
        self.fields.push((name, start..self.bytes.len()));
    }
}

impl Uniform for f64 {
    fn append_to(&self, packed: &mut Packed, name: &'static str) {
        let precision = packed.precision;
        packed.add_field(name, precision.bytes(), |bytes| precision.encode([*self], bytes));
    }
}

impl Uniform for usize {
    fn append_to(&self, packed: &mut Packed, name: &'static str) {
        packed.add_field(name, size_of::<i32>(), |bytes| bytes.extend((*self as i32).to_ne_bytes()));
    }
}

impl Uniform for bool {
    fn append_to(&self, packed: &mut Packed, name: &'static str) {
        usize::from(*self).append_to(packed, name);
    }
}

impl Uniform for Items {
    fn append_to(&self, packed: &mut Packed, name: &'static str) {
        let precision = packed.precision;
        let items = (0..MAX_ITEMS).map(|index| self.get(index).copied().unwrap_or_default());
        packed.add_field(name, 4 * precision.bytes(), |bytes| items.for_each(|item| precision.encode(item, bytes)));
    }
}

/// A struct that other fields follow. WGSL declares it with `@size(64)`, so it takes the same room in both precisions.
#[derive(Default)]
pub struct Padded<T>(pub T);

impl<T: Uniform> Uniform for Padded<T> {
    fn append_to(&self, packed: &mut Packed, name: &'static str) {
        self.0.append_to(packed, name);
        packed.bytes.resize(packed.bytes.len().next_multiple_of(64), 0);
    }
}

/// Declares a struct that is a [`Uniform`]. A struct within it goes last, or is [`Padded`].
macro_rules! uniform {
    ($name:ident { $($field:ident: $type:ty),* }) => {
        #[derive(Default)]
        pub struct $name { $(pub $field: $type),* }

        impl Uniform for $name {
            fn append_to(&self, _packed: &mut Packed, _: &'static str) {
                $(self.$field.append_to(_packed, stringify!($field));)*
            }
        }
    };
}
pub(super) use uniform;
