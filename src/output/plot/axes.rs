//! Axes with ticks and labels, whose numbers stay distinct at any zoom.

use super::picture::{Align, INK, Picture, text_width};

pub const TICK_SIZE: f64 = 16.0;
pub const LABEL_SIZE: f64 = 19.0;
/// The least distance between the ticks of an upright axis, in pixels.
pub const TICK_SPACING: f64 = 44.0;
/// Keeps round-off from dropping a tick at the end of an axis, or a digit from a label.
const SLACK: f64 = 1e-9;

/// The range of an axis. If `is_log`, its ends are decimal logarithms.
#[derive(Debug, Clone, Copy)]
pub struct AxisRange {
    pub low: f64,
    pub high: f64,
    pub is_log: bool,
}

impl AxisRange {
    pub fn linear([low, high]: [f64; 2]) -> Self {
        Self { low, high, is_log: false }
    }

    pub fn fraction(&self, value: f64) -> f64 {
        (value - self.low) / (self.high - self.low)
    }

    /// At most about `most` round values, with their labels.
    pub fn ticks(&self, most: usize) -> Vec<(f64, String)> {
        let rough = (self.high - self.low) / most.max(2) as f64;
        let decade = 10_f64.powf(rough.log10().floor());
        let round_steps = [decade, 2.0 * decade, 5.0 * decade];
        let step = round_steps.into_iter().find(|&step| step >= rough).unwrap_or(10.0 * decade);
        let step = if self.is_log { step.max(1.0) } else { step };
        let first = (self.low / step - SLACK).ceil();
        // Adding zero turns −0 into 0.
        let values = (0..=most.max(2))
            .map(|index| (first + index as f64) * step + 0.0)
            .filter(|value| *value <= self.high + SLACK * step);
        values.map(|value| (value, self.label(value, step).replace('-', "−"))).collect()
    }

    fn label(&self, value: f64, step: f64) -> String {
        let largest = self.low.abs().max(self.high.abs());
        let last_place = (step.log10() + SLACK).floor();
        if self.is_log {
            let superscript = |digit: u32| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize);
            let raised = |symbol: char| symbol.to_digit(10).and_then(superscript).unwrap_or('⁻');
            format!("10{}", format!("{value:.0}").chars().map(raised).collect::<String>())
        } else if (1e-3..1e6).contains(&largest) {
            format!("{value:.*}", (-last_place).max(0.0) as usize)
        } else if value == 0.0 {
            "0".to_owned()
        } else {
            let first_place = (value.abs().log10() + SLACK).floor();
            format!("{value:.*e}", (first_place - last_place).max(0.0) as usize)
        }
    }

    /// Ticks whose labels fit in `room` pixels. If they would not, a common part is taken out and returned as "+ part".
    pub fn fitted_ticks(&self, most: usize, room: f64) -> (Vec<(f64, String)>, String) {
        let ticks = self.ticks(most);
        match ticks.first() {
            Some((base, label)) if !self.is_log && widest(&ticks) > room => {
                let rest = Self::linear([self.low - base, self.high - base]).ticks(most);
                let shifted = rest.into_iter().map(|(value, label)| (value + base, label));
                (shifted.collect(), format!("+ {label}").replace("+ −", "− "))
            }
            _ => (ticks, String::new()),
        }
    }
}

pub fn widest(ticks: &[(f64, String)]) -> f64 {
    ticks.iter().map(|(_, label)| text_width(label, TICK_SIZE)).fold(0.0, f64::max)
}

/// The plotting area of a picture, in pixels from its top left.
pub struct PlotArea {
    pub corner: [f64; 2],
    pub size: [f64; 2],
    pub x: AxisRange,
    pub y: AxisRange,
}

impl PlotArea {
    pub fn pixel(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [self.corner[0] + self.x.fraction(x) * self.size[0], self.corner[1] + (1.0 - self.y.fraction(y)) * self.size[1]]
    }

    pub fn far_corner(&self) -> [f64; 2] {
        [self.corner[0] + self.size[0], self.corner[1] + self.size[1]]
    }

    pub fn draw(&self, picture: &mut Picture, title: &str, [x_label, y_label]: [&str; 2], has_grid: bool) {
        const GRID: [u8; 3] = [230; 3];
        let ([left, top], [right, bottom]) = (self.corner, self.far_corner());
        let spacing = (widest(&self.x.ticks(6)) + 24.0).clamp(64.0, 104.0);
        let (x_ticks, x_offset) = self.x.fitted_ticks((self.size[0] / spacing) as usize, 90.0);
        let (y_ticks, y_offset) = self.y.fitted_ticks((self.size[1] / TICK_SPACING) as usize, left - 36.0);
        let y_label_place = (left - widest(&y_ticks) - 28.0).max(14.0);
        for (value, label) in x_ticks {
            let x = self.pixel([value, 0.0])[0].round().clamp(left - 1.0, right);
            if has_grid {
                picture.fill([x, top], [x + 1.0, bottom], GRID);
            }
            picture.fill([x, bottom], [x + 1.0, bottom + 6.0], INK);
            picture.text(&label, [x, bottom + 17.0], TICK_SIZE, f64::MAX, Align::Centre);
        }
        for (value, label) in y_ticks {
            let y = self.pixel([0.0, value])[1].round().clamp(top - 1.0, bottom);
            if has_grid {
                picture.fill([left, y], [right, y + 1.0], GRID);
            }
            picture.fill([left - 6.0, y], [left, y + 1.0], INK);
            picture.text(&label, [left - 9.0, y], TICK_SIZE, f64::MAX, Align::Right);
        }
        picture.outline(self.corner, self.far_corner(), 1.0, INK);
        let middle = [0.5 * (left + right), 0.5 * (top + bottom)];
        let room = self.size[0] + 2.0 * left.min(picture.size()[0] - right);
        picture.text(title, [middle[0], top - 20.0], LABEL_SIZE, room, Align::Centre);
        picture.text(&with_offset(x_label, &x_offset), [middle[0], bottom + 41.0], LABEL_SIZE, room, Align::Centre);
        let y_label = with_offset(y_label, &y_offset);
        picture.text(&y_label, [y_label_place, middle[1]], LABEL_SIZE, picture.size()[1], Align::Upright);
    }
}

/// The label of an axis whose ticks lack `offset`.
pub fn with_offset(label: &str, offset: &str) -> String {
    if offset.is_empty() { label.to_owned() } else { format!("{label} = tick {offset}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tick_labels_are_round_and_distinct_at_any_zoom() {
        let labels = |range: AxisRange| range.ticks(5).into_iter().map(|(_, label)| label).collect::<Vec<_>>();
        assert_eq!(labels(AxisRange::linear([-0.1, 0.3])), ["−0.1", "0.0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(AxisRange { low: -11.5, high: 0.5, is_log: true }), ["10⁻¹⁰", "10⁻⁵", "10⁰"]);
        for exponent in -12..8 {
            let width = 10_f64.powi(exponent);
            let (ticks, _) = AxisRange::linear([12.05 - width, 12.05 + width]).fitted_ticks(6, 60.0);
            let are_distinct = ticks.windows(2).all(|pair| pair[0].1 != pair[1].1);
            assert!(ticks.len() >= 2 && widest(&ticks) <= 60.0 && are_distinct, "{ticks:?}");
        }
    }
}
