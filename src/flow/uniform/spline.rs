//! Tensor B-splines on the lattice, which carry a band-limited field between its points.
//!
//! Unlike a piecewise interpolating polynomial a spline is smooth, so that the panels resolve its
//! values on the walls.

use num_complex::Complex64;

use super::grid::Lattice;
use super::table::Table;
use crate::simd::*;

/// The order of the splines: the cells along each axis that one of them covers.
pub(super) const STENCIL: usize = 16;

/// The splines with these coefficients, at a point.
pub(super) fn splines_at<const N: usize>(
    lattice: &Lattice,
    coefficients: [&Table; N],
    point: [f64; 2],
) -> [Complex64; N] {
    let Lattice { origin, spacing, size } = *lattice;
    let mut totals = [Complex64::ZERO; N];
    vectorised!(simd => {
        let (left, across) = b_splines(simd, (point[0] - origin[0]) / spacing, size[0]);
        let (bottom, up) = b_splines(simd, (point[1] - origin[1]) / spacing, size[1]);
        let mut twice = [0.0; 2 * STENCIL];
        for k in (0..STENCIL).step_by(LANES) {
            store_pairs([load(simd, &across, k); 2], &mut twice, k);
        }
        for (total, table) in totals.iter_mut().zip(coefficients) {
            // Each column is summed apart, so that the sums run along the rows of the lattice.
            let mut columns = [splat(simd, 0.0); 2 * STENCIL / LANES];
            for j in 0..STENCIL {
                let row = &table.row(bottom + j)[left..][..STENCIL];
                for (column, values) in columns.iter_mut().zip(row.as_chunks::<4>().0) {
                    let [a, b, c, d] = values;
                    let parts = [a.re, a.im, b.re, b.im, c.re, c.im, d.re, d.im];
                    *column = load(simd, &parts, 0).mul_add(up[j], *column);
                }
            }
            let mut sum = splat(simd, 0.0);
            for k in 0..columns.len() {
                sum = columns[k].mul_add(load(simd, &twice, k * LANES), sum);
            }
            for lane in (0..LANES).step_by(2) {
                *total += Complex64::new(sum.lane(lane), sum.lane(lane + 1));
            }
        }
    });
    totals
}

/// `PIECES[k][j]` is the coefficient of tᵏ in the weight of cell j, by the Cox–de Boor recurrence.
const PIECES: [[f64; STENCIL]; STENCIL] = {
    let (mut pieces, mut degree) = ([[0.0; STENCIL]; STENCIL], 1);
    pieces[0][0] = 1.0;
    while degree < STENCIL {
        let (mut next, mut entry) = ([[0.0; STENCIL]; STENCIL], 0);
        while entry < degree * degree {
            // A share (j + 1 − t)/degree of each weight stays, and the rest moves on.
            let (k, j) = (entry / degree, entry % degree);
            let term = pieces[k][j] / degree as f64;
            next[k][j] += term * (j + 1) as f64;
            next[k + 1][j] -= term;
            next[k][j + 1] += term * (degree - j - 1) as f64;
            next[k + 1][j + 1] += term;
            entry += 1;
        }
        (pieces, degree) = (next, degree + 1);
    }
    pieces
};

/// The first index of the stencil about `position` on a line of this length, and its weights.
#[inline(always)]
fn b_splines<S: Simd>(simd: S, position: f64, length: usize) -> (usize, [f64; STENCIL]) {
    let first = (position as usize).saturating_sub(STENCIL / 2 - 1).min(length - STENCIL);
    let (t, mut weights) = (position.fract(), [0.0; STENCIL]);
    for j in (0..STENCIL).step_by(LANES) {
        let mut sum = splat(simd, 0.0);
        for coefficients in PIECES.iter().rev() {
            sum = sum.mul_add(t, load(simd, coefficients, j));
        }
        store(sum, &mut weights, j);
    }
    (first, weights)
}
