//! The limit at a corner of values on the panels that halve towards it.

use num_complex::Complex64;

use crate::geometry::Mesh;
use crate::solver::budget::ROUNDING;
use crate::solver::equation::wall_rule::BLURRED;

/// The most levels from which a limit is extrapolated.
const LEVELS: usize = 13;

/// That of sums whose values are extrapolated, which magnifies any error that differs from one level to
/// the next. Beyond 4e-13 their translations cost more than all else, so only a tight tolerance goes there.
pub(super) fn precision_for_limits(fine: &Mesh) -> f64 {
    let sufficient = (1e-4 * fine.tolerance).min(fine.precision).min(4e-13);
    (1e-3 * fine.precision).max(sufficient).max(ROUNDING)
}

/// The limit at a corner of the means on panels that lead away from it, given with their lengths;
/// and its error.
pub(super) fn limit(means: impl Iterator<Item = (Complex64, f64)>) -> (Complex64, f64) {
    let (mut column, mut previous) = (Vec::new(), None);
    for (mean, length) in means.skip(BLURRED).take(LEVELS) {
        if previous.is_some_and(|previous: f64| (length / previous - 2.0).abs() > 0.1) {
            break;
        }
        previous = Some(length);
        column.push(mean);
    }
    wynn(column)
}

/// Wynn's epsilon algorithm, for a sequence with its last term first: the entry of an even column
/// that differs least from the two before it, and that difference.
fn wynn(mut column: Vec<Complex64>) -> (Complex64, f64) {
    let mut best = (column.first().copied().unwrap_or_default(), f64::INFINITY);
    let mut before = vec![Complex64::ZERO; column.len()];
    while let [last, second, third, ..] = column[..] {
        let error = 2.0 * (last - second).norm().max(0.5 * (last - third).norm());
        if error < best.1 {
            best = (last, error);
        }
        for _ in 0..2 {
            let next = column
                .windows(2)
                .zip(&before[1..])
                .map(|(pair, left)| left + (pair[0] - pair[1]).inv());
            let next = next.collect();
            before = std::mem::replace(&mut column, next);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn powers_are_extrapolated_and_a_logarithm_is_not() {
        let sequence =
            |term: &dyn Fn(f64) -> Complex64| (0..13).map(|k| term(1e-7 * 2f64.powi(k))).collect();
        let (found, error) =
            wynn(sequence(&|r| Complex64::new(1.0 + r.powf(0.27) + r, 2.0 * r.powf(0.43))));
        assert!((found - 1.0).norm() < 1e-10 && error < 1e-9, "{found} {error}");
        assert!(wynn(sequence(&|r| (r.ln() + r.sqrt()).into())).1 > 0.1);
    }
}
