//! One quantity of a run and of its twin through time, in a few dozen spans.
//!
//! An error is a share of something that is known only at the end, such as a flux's late size. So each span keeps its
//! own greatest difference, and is judged in hindsight.

use serde::{Deserialize, Serialize};

/// Spans last a power of two in time, and are joined in pairs once there would be more than this many.
const MOST_SPANS: u32 = 32;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct History {
    pub spans: Vec<Span>,
    /// The least and the greatest value that the run has had.
    extremes: Option<[f64; 2]>,
    /// For a moment, the mean over x of the run's value less the twin's, at t = 0.
    pub offset: Option<f64>,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Span {
    /// The time of its last comparison.
    pub end: f64,
    /// The greatest difference between the run and the twin.
    pub gap: f64,
    /// The run's greatest magnitude. For u and T it is the greatest mean density, by which `gap` is weighted.
    pub size: f64,
    /// The integrals over time of the run's value and of the twin's, from t = 0 to `end`. A profile has none.
    pub totals: [f64; 2],
    /// The integrals over the span of g·(g − the twin's g) and of g², where g is the run's value. Their ratio is the
    /// share by which g is too large, weighted towards the times when it is large. A profile has none.
    pub weighted: [f64; 2],
}

/// A mean over time.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Mean {
    pub from: f64,
    pub to: f64,
    pub mean: f64,
    /// In the units of the mean.
    pub error: f64,
}

impl History {
    pub fn add(&mut self, span: Span) {
        let finite = |value: f64| if value.is_finite() { value } else { f64::MAX };
        self.spans.push(Span {
            gap: finite(span.gap),
            size: finite(span.size),
            totals: span.totals.map(finite),
            weighted: span.weighted.map(finite),
            ..span
        });
        let width = (span.end / f64::from(MOST_SPANS)).log2().ceil().exp2();
        self.spans.dedup_by(|later, earlier| {
            let is_same_span = earlier.end == later.end || (earlier.end / width).ceil() == (later.end / width).ceil();
            if is_same_span {
                let weighted = [0, 1].map(|sum| finite(earlier.weighted[sum] + later.weighted[sum]));
                *earlier =
                    Span { gap: earlier.gap.max(later.gap), size: earlier.size.max(later.size), weighted, ..*later };
            }
            is_same_span
        });
    }

    pub fn widen(&mut self, values: impl IntoIterator<Item = f64>) {
        for value in values.into_iter().filter(|value| value.is_finite()) {
            let [least, greatest] = self.extremes.get_or_insert([value; 2]);
            (*least, *greatest) = (least.min(value), greatest.max(value));
        }
    }

    /// How much the quantity has varied, over x and t.
    pub fn range(&self) -> f64 {
        self.extremes.map_or(0.0, |[least, greatest]| greatest - least)
    }

    pub fn magnitude(&self) -> f64 {
        self.extremes.map_or(0.0, |[least, greatest]| greatest.max(-least))
    }

    pub fn last(&self) -> Span {
        self.spans.last().copied().unwrap_or_default()
    }

    /// Each span, with the time at which it starts.
    pub fn timed_spans(&self) -> impl Iterator<Item = (f64, &Span)> {
        std::iter::once(0.0).chain(self.spans.iter().map(|span| span.end)).zip(&self.spans)
    }

    /// The greatest size in the spans that end after `t`.
    pub fn size_after(&self, t: f64) -> f64 {
        self.spans.iter().filter(|span| span.end > t).map(|span| span.size).fold(0.0, f64::max)
    }

    /// The mean over the later half of the run, or `None` if that has under three spans.
    ///
    /// Two chaotic runs are two draws of the same statistics, whose means can agree by chance. So the error is the
    /// difference of the means, plus its standard error over the spans.
    pub fn late_mean(&self) -> Option<Mean> {
        let half = self.spans.partition_point(|span| span.end <= 0.5 * self.last().end);
        let late = self.spans.get(half.checked_sub(1)?..).filter(|late| late.len() > 3)?;
        let mean_of = |first: &Span, last: &Span, source: usize| {
            (last.totals[source] - first.totals[source]) / (last.end - first.end)
        };
        let difference = |first: &Span, last: &Span| mean_of(first, last, 0) - mean_of(first, last, 1);
        let (first, last) = (&late[0], &late[late.len() - 1]);
        let (bias, count) = (difference(first, last), (late.len() - 1) as f64);
        let scatter = |[start, end]: &[Span; 2]| (end.end - start.end) * (difference(start, end) - bias).powi(2);
        let variance = late.array_windows().map(scatter).sum::<f64>() / (last.end - first.end);
        let (mean, error) = (mean_of(first, last, 0), bias.abs() + (variance / (count - 1.0)).sqrt());
        (mean.is_finite() && error.is_finite()).then_some(Mean { from: first.end, to: last.end, mean, error })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A run that is 2 + sin(ωt), and a twin that is 2 + `bias` + sin(ωt + t²).
    fn dephased(bias: f64) -> History {
        let (mut history, mut totals) = (History::default(), [0.0; 2]);
        for t in (0..=10_000).map(|step| 0.01 * f64::from(step)) {
            let values = [2.0 + (3.0 * t).sin(), 2.0 + bias + (3.0 * t + t * t).sin()];
            totals = [0, 1].map(|side| totals[side] + 0.01 * values[side]);
            history.add(Span {
                end: t,
                gap: (values[0] - values[1]).abs(),
                size: values[0],
                totals,
                ..Span::default()
            });
        }
        history
    }

    #[test]
    fn runs_that_have_lost_their_phase_still_agree_in_the_mean_unless_one_is_biased() {
        let history = dephased(0.0);
        assert!((17..=33).contains(&history.spans.len()) && history.last().gap > 1.9);
        let Mean { from, to, mean, error } = history.late_mean().unwrap();
        assert!([from, to] == [48.0, 100.0] && (mean - 2.0).abs() < error && error < 0.05, "{mean} ± {error}");
        assert!((0.5..0.55).contains(&dephased(0.5).late_mean().unwrap().error));
    }
}
