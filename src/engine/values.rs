//! Nodal values on the host, in the precision of the engine that made them.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Precision {
    F32,
    F64,
}

impl Precision {
    pub fn name(self) -> &'static str {
        match self {
            Self::F32 => "f32",
            Self::F64 => "f64",
        }
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    /// The 32-bit words of a value.
    pub(super) fn words(self) -> usize {
        self.bytes() / 4
    }

    /// Rounds `values` to this precision, and appends their bytes.
    pub(super) fn encode<const N: usize>(self, values: [f64; N], bytes: &mut Vec<u8>) {
        match self {
            Self::F32 => bytes.extend_from_slice(bytemuck::bytes_of(&values.map(f32::of))),
            Self::F64 => bytes.extend_from_slice(bytemuck::bytes_of(&values)),
        }
    }

    pub fn epsilon(self) -> f64 {
        match self {
            Self::F32 => f32::EPSILON.into(),
            Self::F64 => f64::EPSILON,
        }
    }
}

/// Values indexed as `[v node][plane][x node]`.
#[derive(Debug, Clone, PartialEq)]
pub enum Values {
    F32(Vec<f32>),
    F64(Vec<f64>),
}

impl Values {
    pub fn new(precision: Precision, values: Vec<f64>) -> Self {
        match precision {
            Precision::F32 => Self::F32(values.into_iter().map(|value| value as f32).collect()),
            Precision::F64 => Self::F64(values),
        }
    }

    pub fn to_f64(&self) -> Vec<f64> {
        f64::view(self).into_owned()
    }

    /// The values in `precision`, without a copy if they are in it already.
    pub(super) fn in_precision(&self, precision: Precision) -> Cow<'_, Self> {
        match precision {
            _ if precision == self.precision() => Cow::Borrowed(self),
            Precision::F32 => Cow::Owned(Self::F32(f32::view(self).into_owned())),
            Precision::F64 => Cow::Owned(Self::F64(self.to_f64())),
        }
    }

    pub(super) fn with_capacity(precision: Precision, capacity: usize) -> Self {
        match precision {
            Precision::F32 => Self::F32(Vec::with_capacity(capacity)),
            Precision::F64 => Self::F64(Vec::with_capacity(capacity)),
        }
    }

    pub(super) fn append(&mut self, more: &Self) {
        match self {
            Self::F32(values) => values.extend_from_slice(&f32::view(more)),
            Self::F64(values) => values.extend_from_slice(&f64::view(more)),
        }
    }

    pub fn from_bytes(precision: Precision, bytes: &[u8]) -> Self {
        match precision {
            Precision::F32 => Self::F32(bytemuck::pod_collect_to_vec(bytes)),
            Precision::F64 => Self::F64(bytemuck::pod_collect_to_vec(bytes)),
        }
    }

    pub fn precision(&self) -> Precision {
        match self {
            Self::F32(_) => Precision::F32,
            Self::F64(_) => Precision::F64,
        }
    }

    pub fn len(&self) -> usize {
        self.as_bytes().len() / self.precision().bytes()
    }

    pub fn as_bytes(&self) -> &[u8] {
        match self {
            Self::F32(values) => bytemuck::cast_slice(values),
            Self::F64(values) => bytemuck::cast_slice(values),
        }
    }
}

/// An array that can be written to a file as it lies in memory, which may be in pieces.
pub trait Lent: Send + Sync {
    fn precision(&self) -> Precision;

    /// Its bytes, in order.
    fn parts(&self) -> Vec<&[u8]>;

    fn copied(&self) -> Values {
        Values::from_bytes(self.precision(), &self.parts().concat())
    }
}

impl Lent for Values {
    fn precision(&self) -> Precision {
        self.precision()
    }

    fn parts(&self) -> Vec<&[u8]> {
        vec![self.as_bytes()]
    }
}

/// f32 or f64.
pub trait Real: bytemuck::Pod + Default + Send + Sync + std::fmt::Debug {
    const PRECISION: Precision;

    fn of(value: f64) -> Self;

    fn to_f64(self) -> f64;

    fn pack(values: Vec<Self>) -> Values;

    /// The values in this precision, without a copy if they are in it already.
    fn view(values: &Values) -> Cow<'_, [Self]> {
        match values {
            _ if values.precision() == Self::PRECISION => bytemuck::cast_slice(values.as_bytes()).into(),
            Values::F32(values) => values.iter().map(|&value| Self::of(value.into())).collect(),
            Values::F64(values) => values.iter().map(|&value| Self::of(value)).collect(),
        }
    }
}

macro_rules! impl_real {
    ($type:ty, $variant:ident) => {
        impl Real for $type {
            const PRECISION: Precision = Precision::$variant;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn to_f64(self) -> f64 {
                self.into()
            }

            fn pack(values: Vec<Self>) -> Values {
                Values::$variant(values)
            }
        }
    };
}
impl_real!(f32, F32);
impl_real!(f64, F64);
