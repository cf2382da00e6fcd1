//! The kinds of number that files hold arrays in.

pub use hdf5_reader::ByteOrder;

use crate::error::Error;

/// A kind of number, with its size in bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Number {
    Float(u8),
    Signed(u8),
    Unsigned(u8),
}

impl Number {
    /// The error for an array that holds no kind of number that is listed here.
    pub fn refusal(name: &str) -> Error {
        Error::Input(format!("its `{name}` is of a type that cmm-gpu does not read: save it as float32 or float64"))
    }

    /// What the NetCDF library leaves where nothing was written. Bytes have no such value.
    pub fn default_fill(self) -> Option<f64> {
        match self {
            Self::Float(_) => Some(15.0 * 2_f64.powi(119)),
            Self::Signed(1) | Self::Unsigned(1) => None,
            Self::Signed(_) => Some(1.0 - 0.5 * self.distinct_values()),
            Self::Unsigned(_) => Some(self.distinct_values() - 1.0),
        }
    }

    pub fn bytes(self) -> u8 {
        let (Self::Float(bytes) | Self::Signed(bytes) | Self::Unsigned(bytes)) = self;
        bytes
    }

    pub fn distinct_values(self) -> f64 {
        256_f64.powi(self.bytes().into())
    }

    /// The numbers in `bytes`, as f64. A float takes 4 or 8 bytes, and an integer 1 to 8.
    pub fn widened(self, bytes: &[u8], order: ByteOrder) -> Vec<f64> {
        let spare_bits = 64 - 8 * u32::from(self.bytes());
        let widen = |bytes: &[u8]| {
            let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
            let bits = match order {
                ByteOrder::BigEndian => bytes.iter().fold(0, append),
                ByteOrder::LittleEndian => bytes.iter().rfold(0, append),
            };
            match self {
                Self::Float(4) => f32::from_bits(bits as u32).into(),
                Self::Float(_) => f64::from_bits(bits),
                Self::Signed(_) => ((bits << spare_bits).cast_signed() >> spare_bits) as f64,
                Self::Unsigned(_) => bits as f64,
            }
        };
        bytes.chunks_exact(self.bytes().into()).map(widen).collect()
    }
}
