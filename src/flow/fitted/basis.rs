//! Dubiner's polynomials, which are orthonormal in the mean over the triangle ξ, η ≥ 0, ξ + η ≤ 1.
//!
//! Mode (i, j) is (1 − η)ⁱ Pᵢ((2ξ + η − 1)/(1 − η)) Pⱼ^(2i+1,0)(2η − 1). They are ordered by i + j, so
//! a series of lower degree is the start of one of higher degree.

use std::ops::{Add, Mul, Sub};
use std::sync::LazyLock;

use faer::{Mat, MatRef};
use num_complex::Complex64;

use crate::geometry::legendre::{self, RECURRENCE};
use crate::linear::dense::small_product;

/// A point (ξ, η) of the triangle.
pub(super) type Place = [f64; 2];

/// The number of modes up to a degree.
pub(super) const fn count(degree: usize) -> usize {
    (degree + 1) * (degree + 2) / 2
}

/// The degree of each mode up to one.
pub(super) fn degrees(degree: usize) -> Vec<usize> {
    (0..=degree).flat_map(|total| std::iter::repeat_n(total, total + 1)).collect()
}

/// For mode (i, j): its norm, and a, b and c in Pⱼ₊₁ = (ax + b)Pⱼ − cPⱼ₋₁.
static JACOBI: LazyLock<[[[f64; 4]; legendre::ORDER]; legendre::ORDER]> = LazyLock::new(|| {
    let entry = |i: usize, j: usize| {
        let (alpha, n) = ((2 * i + 1) as f64, j as f64);
        let sum = 2.0 * n + alpha;
        let scale = 1.0 / ((n + 1.0) * (n + 1.0 + alpha) * sum);
        let [slope, offset] =
            [(sum + 2.0) * sum, alpha * alpha].map(|x| 0.5 * (sum + 1.0) * scale * x);
        [(alpha * (i + j + 1) as f64).sqrt(), slope, offset, n * (n + alpha) * (sum + 2.0) * scale]
    };
    std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j)))
});

/// Every mode up to a degree, by recurrences that never divide by 1 − η.
pub(super) fn modes<T>(degree: usize, [xi, eta]: [T; 2]) -> Vec<T>
where
    T: Copy
        + From<f64>
        + Add<Output = T>
        + Sub<Output = T>
        + Mul<Output = T>
        + Mul<f64, Output = T>,
{
    let (zero, one) = (T::from(0.0), T::from(1.0));
    let (across, width, up) = (xi * 2.0 + eta - one, one - eta, eta * 2.0 - one);
    let (mut values, mut legendre) = (vec![zero; count(degree)], [zero, one]);
    for (i, [gain, loss]) in RECURRENCE.into_iter().enumerate().take(degree + 1) {
        let mut jacobi = [zero, legendre[1]];
        for (j, &[norm, slope, offset, fall]) in JACOBI[i][..=degree - i].iter().enumerate() {
            values[count(i + j) - 1 - i] = jacobi[1] * norm;
            jacobi = [jacobi[1], (up * slope + one * offset) * jacobi[1] - jacobi[0] * fall];
        }
        legendre = [legendre[1], across * legendre[1] * gain - width * width * legendre[0] * loss];
    }
    values
}

fn table(rows: &[Vec<f64>]) -> Mat<f64> {
    Mat::from_fn(rows.len(), rows[0].len(), |row, mode| rows[row][mode])
}

/// The modes at some places, a row for each place.
pub(super) fn values(degree: usize, places: &[Place]) -> Mat<f64> {
    table(&places.iter().map(|&place| modes(degree, place)).collect::<Vec<_>>())
}

/// The products ξⁱηʲ up to a degree at some places, with j falling, and for each j with i falling.
pub(super) fn powers(degree: usize, places: impl Iterator<Item = Place>) -> Mat<f64> {
    let row = |[xi, eta]: Place| {
        let exponents =
            (0..=degree as i32).flat_map(|k| (0..=k).rev().map(move |i| (i, degree as i32 - k)));
        exponents.map(|(i, j)| xi.powi(i) * eta.powi(j)).collect()
    };
    table(&places.map(row).collect::<Vec<_>>())
}

/// The modes' derivatives along ξ and along η, by a complex step.
pub(super) fn slopes(degree: usize, places: &[Place]) -> [Mat<f64>; 2] {
    const STEP: f64 = 1e-30;
    [0, 1].map(|axis| {
        let row = |place: &Place| {
            let moved = [0, 1].map(|k| Complex64::new(place[k], STEP * f64::from(k == axis)));
            modes(degree, moved).into_iter().map(|value| value.im / STEP).collect()
        };
        table(&places.iter().map(row).collect::<Vec<_>>())
    })
}

/// The collapsed Gauss rule for the mean over the triangle, with so many points along ξ and along η.
/// With n of each it is exact to degree 2n − 2.
pub(super) fn rule(counts: [usize; 2]) -> (Vec<Place>, Vec<f64>) {
    let [along, rows] = counts.map(legendre::gauss_points);
    let point = |(xi, across): (f64, f64), (eta, up): (f64, f64)| {
        let [xi, eta] = [xi, eta].map(|x| 0.5 + 0.5 * x);
        ([xi * (1.0 - eta), eta], 0.5 * across * up * (1.0 - eta))
    };
    rows.iter().flat_map(|&row| along.iter().map(move |&node| point(node, row))).unzip()
}

/// A rule that integrates v·∇w against a third polynomial, all of one degree.
pub(super) fn rule_for_products(degree: usize) -> (Vec<Place>, Vec<f64>) {
    rule([(3 * degree + 1).div_ceil(2); 2])
}

/// A rule that integrates the product of two polynomials of one degree, with a little to spare.
pub(super) fn rule_for_pairs(degree: usize) -> (Vec<Place>, Vec<f64>) {
    rule([degree + 2; 2])
}

/// The transpose of a table, with each place's column times its weight.
pub(super) fn weighted(table: MatRef<f64>, weights: &[f64]) -> Mat<f64> {
    Mat::from_fn(table.ncols(), table.nrows(), |mode, row| table[(row, mode)] * weights[row])
}

/// The matrices that take a series to those of its derivatives along ξ and along η.
pub(super) fn derivatives(degree: usize) -> [Mat<f64>; 2] {
    let ((places, weights), degrees) = (rule([16; 2]), degrees(degree));
    let analysis = weighted(values(degree, &places).as_ref(), &weights);
    slopes(degree, &places).map(|slopes| {
        let whole = small_product(analysis.as_ref(), slopes.as_ref());
        let entry = |row: usize, column: usize| {
            whole[(row, column)] * f64::from(degrees[row] < degrees[column])
        };
        Mat::from_fn(degrees.len(), degrees.len(), entry)
    })
}

/// The Gauss–Lobatto nodes of a degree below 16, on [0, 1].
pub(super) fn lobatto(degree: usize) -> Vec<f64> {
    let node = |k: usize| {
        let mut x = -(std::f64::consts::PI * k as f64 / degree as f64).cos();
        for _ in 0..20 {
            let p = legendre::polynomials::<16>(x);
            x -= (x * p[degree] - p[degree - 1]) / ((degree + 1) as f64 * p[degree]);
        }
        0.5 + 0.5 * x
    };
    (0..=degree).map(node).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_modes_are_orthonormal() {
        let (places, weights) = rule([16; 2]);
        let table = values(14, &places);
        let gram = small_product(weighted(table.as_ref(), &weights).as_ref(), table.as_ref());
        assert!((gram - Mat::<f64>::identity(count(14), count(14))).norm_max() < 1e-13);
    }
}
