//! What NetCDF's conventions make of an array's stored numbers: which are missing, and how the rest are scaled.

use super::number::Number;
use crate::error::{Result, refuse};
use crate::text::short;

pub struct Packing<'a> {
    pub number: Number,
    /// What stands for a missing value, unless `_FillValue` says otherwise.
    pub unwritten: Option<f64>,
    /// An attribute's numbers, of which there are none if it is absent.
    pub numbers: &'a dyn Fn(&str) -> Vec<f64>,
    pub text: &'a dyn Fn(&str) -> Option<String>,
}

impl Packing<'_> {
    /// The values that `stored` stands for. An array with a missing value is refused.
    pub fn unpack(&self, name: &str, mut stored: Vec<f64>) -> Result<Vec<f64>> {
        let count = self.number.distinct_values();
        let unsigned = (self.text)("_Unsigned").map(|word| word.to_lowercase());
        let meant = |value: f64| match (self.number, unsigned.as_deref()) {
            (Number::Signed(_), Some("true")) if value < 0.0 => value + count,
            (Number::Unsigned(_), Some("false")) if value >= 0.5 * count => value - count,
            (Number::Float(4), _) => f64::from(value as f32),
            _ => value,
        };
        stored.iter_mut().for_each(|value| *value = meant(*value));
        let marks = |key: &str| (self.numbers)(key).into_iter().map(meant).collect::<Vec<_>>();
        let [scale, offset] = ["scale_factor", "add_offset"].map(|key| (self.numbers)(key).first().copied());

        // Packed into signed integers, a zero of f often falls on their default fill.
        let is_packed = matches!(self.number, Number::Signed(_)) && scale.or(offset).is_some();
        let fill = marks("_FillValue").first().copied().or(self.unwritten.filter(|_| !is_packed));
        let missing = marks("missing_value");
        let [least, greatest] = match marks("valid_range")[..] {
            [least, greatest] => [Some(least), Some(greatest)],
            _ => ["valid_min", "valid_max"].map(|key| marks(key).first().copied()),
        };
        let is_invalid = |value: f64| least.is_some_and(|end| value < end) || greatest.is_some_and(|end| value > end);
        let mut gaps =
            stored.iter().filter(|&&value| fill == Some(value) || missing.contains(&value) || is_invalid(value));
        if let Some(&first) = gaps.next() {
            refuse!(
                "{} of the {} values of its `{name}` were never written, or are marked as missing (they hold {}): \
                 write every value, with 0 where there are no particles",
                1 + gaps.count(),
                stored.len(),
                short(first)
            );
        }
        if scale.or(offset).is_some() {
            stored.iter_mut().for_each(|value| *value = *value * scale.unwrap_or(1.0) + offset.unwrap_or(0.0));
        }
        Ok(stored)
    }
}
