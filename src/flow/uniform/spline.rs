//! Tensor B-splines on the lattice, which carry a band-limited field between its points.
//!
//! Unlike a piecewise interpolating polynomial a spline is smooth, so that the panels resolve its
//! values on the walls.

use super::grid::Lattice;
use crate::linear::dense::add_multiple;
use crate::simd::vectorised;

/// The order of the splines: the cells along each axis that one of them covers.
pub(super) const STENCIL: usize = 16;

/// The spline of N components at a point. `parts` takes a cell's coefficient apart.
pub(super) fn spline_at<T, const N: usize>(
    lattice: &Lattice,
    coefficients: &[T],
    parts: impl Fn(&T) -> [f64; N],
    point: [f64; 2],
) -> [f64; N] {
    let Lattice { origin, spacing, size } = *lattice;
    let [(left, across), (bottom, up)] =
        [0, 1].map(|k| b_splines((point[k] - origin[k]) / spacing, size[k]));
    vectorised!(_simd => {
        // Each column is summed apart, so that the sums run along the rows of the lattice.
        let mut columns = [[0.0; N]; STENCIL];
        for j in 0..STENCIL {
            let row = &coefficients[left + size[0] * (bottom + j)..][..STENCIL];
            for i in 0..STENCIL {
                add_multiple(&mut columns[i], up[j], &parts(&row[i]));
            }
        }
        let mut total = [0.0; N];
        for i in 0..STENCIL {
            add_multiple(&mut total, across[i], &columns[i]);
        }
        total
    })
}

/// The first index of the stencil about `position` on a line of this length, and its weights.
fn b_splines(position: f64, length: usize) -> (usize, [f64; STENCIL]) {
    let first = (position as usize).saturating_sub(STENCIL / 2 - 1).min(length - STENCIL);
    let t = position.fract();
    // The Cox–de Boor recurrence, from degree zero up.
    let mut weights = [0.0; STENCIL];
    weights[0] = 1.0;
    for degree in 1..STENCIL {
        let (mut carried, inverse) = (0.0, 1.0 / degree as f64);
        for (j, weight) in weights[..=degree].iter_mut().enumerate() {
            let falling = (j as f64 + 1.0 - t) * inverse;
            (*weight, carried) = (carried + falling * *weight, (1.0 - falling) * *weight);
        }
    }
    (first, weights)
}
