//! The 16-node Gauss rule on [−1, 1] and the Legendre series that its nodes determine.

use std::f64::consts::PI;
use std::ops::{Add, Mul, Sub};
use std::sync::LazyLock;

use num_complex::Complex64;

/// Nodes on a panel.
pub(crate) const ORDER: usize = 16;

/// The most points of any Gauss rule.
const MOST_POINTS: usize = 23;

/// (2k + 1)/(k + 1) and k/(k + 1), in Pₖ₊₁ = aξPₖ − bPₖ₋₁.
pub(crate) const RECURRENCE: [[f64; 2]; MOST_POINTS + 1] = {
    let mut table = [[0.0; 2]; MOST_POINTS + 1];
    let mut k = 0;
    while k < table.len() {
        table[k] = [(2 * k + 1) as f64 / (k + 1) as f64, k as f64 / (k + 1) as f64];
        k += 1;
    }
    table
};

/// Real or complex values.
pub(crate) trait Value:
    Copy + Default + Add<Output = Self> + Sub<Output = Self> + Mul<f64, Output = Self>
{
}
impl Value for f64 {}
impl Value for Complex64 {}

pub(crate) struct Gauss {
    pub(crate) nodes: [f64; ORDER],
    pub(crate) weights: [f64; ORDER],
    /// Row k takes values at the nodes to the coefficient of Pₖ.
    pub(crate) analysis: [[f64; ORDER]; ORDER],
    /// Its transpose.
    lagrange: [[f64; ORDER]; ORDER],
    /// Row k holds Pₖ at the nodes.
    pub(crate) synthesis: [[f64; ORDER]; ORDER],
}

pub(crate) static GAUSS: LazyLock<Gauss> = LazyLock::new(|| {
    let [nodes, weights] = gauss_rule::<ORDER>();
    let values = nodes.map(polynomials::<ORDER>);
    let lagrange = std::array::from_fn(|j| {
        std::array::from_fn(|k| (k as f64 + 0.5) * weights[j] * values[j][k])
    });
    let transposed =
        |matrix: [[f64; ORDER]; ORDER]| std::array::from_fn(|k| matrix.map(|row| row[k]));
    Gauss {
        nodes,
        weights,
        analysis: transposed(lagrange),
        lagrange,
        synthesis: transposed(values),
    }
});

/// The nodes and the weights of the Gauss rule with `N` points.
pub(crate) fn gauss_rule<const N: usize>() -> [[f64; N]; 2] {
    let points = gauss_points(N);
    [std::array::from_fn(|j| points[j].0), std::array::from_fn(|j| points[j].1)]
}

/// Each node of the Gauss rule with n points, and its weight.
pub(crate) fn gauss_points(n: usize) -> Vec<(f64, f64)> {
    let point = |j: usize| {
        let guess = -(PI * (j as f64 + 0.75) / (n as f64 + 0.5)).cos();
        let node = (0..6).fold(guess, |x, _| {
            let p = polynomials::<{ MOST_POINTS + 1 }>(x);
            x - p[n] * (1.0 - x * x) / (n as f64 * (p[n - 1] - x * p[n]))
        });
        // The Christoffel number, from a sum of positive terms.
        let p = polynomials::<MOST_POINTS>(node);
        (node, 1.0 / (0..n).map(|k| (k as f64 + 0.5) * p[k] * p[k]).sum::<f64>())
    };
    (0..n).map(point).collect()
}

/// The first `N` Legendre polynomials at ξ.
pub(crate) fn polynomials<const N: usize>(xi: f64) -> [f64; N] {
    let mut p = [1.0; N];
    p[1] = xi;
    for k in 1..N - 1 {
        p[k + 1] = RECURRENCE[k][0] * xi * p[k] - RECURRENCE[k][1] * p[k - 1];
    }
    p
}

pub(crate) fn dot<T: Value>(values: &[T], weights: &[f64]) -> T {
    values.iter().zip(weights).fold(T::default(), |sum, (&value, &weight)| sum + value * weight)
}

/// Σ factorₖ × rowₖ, in which the sums do not wait for one another.
fn combine<T: Value>(factors: &[T], rows: &[[f64; ORDER]; ORDER]) -> [T; ORDER] {
    let mut sums = [T::default(); ORDER];
    for (&factor, row) in factors.iter().zip(rows) {
        sums.iter_mut().zip(row).for_each(|(sum, &entry)| *sum = *sum + factor * entry);
    }
    sums
}

/// The weights that interpolate values at the nodes to ξ.
pub(crate) fn interpolation_weights(xi: f64) -> [f64; ORDER] {
    combine(&polynomials::<ORDER>(xi), &GAUSS.analysis)
}

/// The series through these values at the nodes.
pub(crate) fn coefficients<T: Value>(values: &[T]) -> [T; ORDER] {
    // Taking out one value first keeps a constant from leaving rounding in the high coefficients.
    let base = values[ORDER / 2];
    let varying: [T; ORDER] = std::array::from_fn(|j| values[j] - base);
    let mut series = combine(&varying, &GAUSS.lagrange);
    series[0] = series[0] + base;
    series
}

/// A series at the nodes. A term in P₁₆ is zero there.
pub(crate) fn values<T: Value>(series: &[T]) -> [T; ORDER] {
    combine(series, &GAUSS.synthesis)
}

pub(crate) fn value<T: Value, const N: usize>(series: &[T; N], xi: f64) -> T {
    dot(series, &polynomials::<N>(xi))
}

/// The integral of a series from −1, by ∫ Pₖ = (Pₖ₊₁ − Pₖ₋₁)/(2k + 1).
pub(crate) fn integral<T: Value>(series: &[T; ORDER]) -> [T; ORDER + 1] {
    let mut integral = [T::default(); ORDER + 1];
    (integral[0], integral[1]) = (series[0], series[0]);
    for k in 1..ORDER {
        let share = series[k] * (1.0 / (2 * k + 1) as f64);
        integral[k + 1] = integral[k + 1] + share;
        integral[k - 1] = integral[k - 1] - share;
    }
    integral
}

/// The series of (f(ξ) − f(ξ₀))/(ξ − ξ₀), by synthetic division.
pub(crate) fn quotient<T: Value>(series: &[T; ORDER + 1], xi: f64) -> [T; ORDER] {
    let mut quotient = [T::default(); ORDER];
    let (mut above, mut current) = (T::default(), T::default());
    for k in (1..=ORDER).rev() {
        let from_above = RECURRENCE[k + 1][1] / RECURRENCE[k + 1][0];
        let below = (series[k] - above * from_above + current * xi) * RECURRENCE[k - 1][0];
        quotient[k - 1] = below;
        (above, current) = (current, below);
    }
    quotient
}

/// The noise that a formula may leave in its values, relative to their size.
pub(crate) const FORMULA_NOISE: f64 = 3e-12;

/// The size of a series' last two terms, which bounds its error. It is zero where no smaller panel
/// would lessen them: at rounding on values of size `scale`, or level and below `noise` times that.
pub(crate) fn tail(series: &[Complex64; ORDER], scale: f64, noise: f64) -> f64 {
    let pair = |k: usize| (series[k].norm_sqr() + series[k + 1].norm_sqr()).sqrt();
    let last = pair(ORDER - 2);
    let level = last < noise * scale && last > 0.1 * pair(ORDER - 6);
    if level || last < 2e-15 * scale { 0.0 } else { last }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rule_is_exact_to_degree_31() {
        for degree in 0..32 {
            let exact = if degree % 2 == 0 { 2.0 / f64::from(degree + 1) } else { 0.0 };
            assert!(
                (dot(&GAUSS.nodes.map(|x| x.powi(degree)), &GAUSS.weights) - exact).abs() < 5e-16
            );
        }
    }

    #[test]
    fn series_integrate_and_divide() {
        let series = integral(&coefficients(&GAUSS.nodes.map(f64::exp)));
        assert!((value(&series, 0.3) - (0.3f64.exp() - (-1f64).exp())).abs() < 1e-15);
        let slope = value(&quotient(&series, 0.3), 0.3 + 1e-12);
        assert!((slope - (0.3f64 + 5e-13).exp()).abs() < 5e-15);
    }
}
