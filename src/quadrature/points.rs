//! Vectors of quadrature points, and the kernels at them.

use crate::geometry::legendre::GAUSS;
use crate::geometry::{Panel, Site};
use crate::kernel::layer::{Densities, STRENGTHS, Weights};
use crate::kernel::pairwise::Pairwise;
use crate::kernel::radial::{Distances, Radial, Radials};
use crate::simd::*;

/// Their distances from a target, and their τ ds.
pub(super) type Placed<S> = (Distances<S>, [Vector<S>; 2]);

/// A panel's nodes from `first` on, for a target that is counted from its start.
#[inline(always)]
pub(super) fn nodes<S: Simd>(
    simd: S,
    panel: &Panel,
    first: usize,
    [from_start, residue]: Site,
) -> Placed<S> {
    let (mut r, mut elements) = ([[0.0; 2]; LANES], [[0.0; 2]; LANES]);
    for lane in 0..LANES {
        let apart = (from_start - panel.offsets[first + lane]) + residue;
        let element = panel.derivatives[first + lane] * GAUSS.weights[first + lane];
        (r[lane], elements[lane]) = ([apart.re, apart.im], [element.re, element.im]);
    }
    (Distances::new(load_points(simd, &r)), load_points(simd, &elements))
}

/// A vector of quadrature points as a target sees them.
pub(super) struct Points<S: Simd> {
    r: [Vector<S>; 2],
    /// τ ds and ds.
    element: [Vector<S>; 2],
    ds: Vector<S>,
    radials: Radials<S>,
}

impl<S: Simd> Points<S> {
    #[inline(always)]
    pub(super) fn new(radial: &Radial, (distances, element): &Placed<S>, exclusion: f64) -> Self {
        let weight_squared = element[0] * element[0] + element[1] * element[1];
        let radials = radial.at(distances, weight_squared * exclusion);
        Self { r: distances.r, element: *element, ds: weight_squared.sqrt(), radials }
    }

    #[inline(always)]
    pub(super) fn add<const OUT: usize>(
        &self,
        kernel: impl Pairwise<STRENGTHS, OUT>,
        densities: Densities<Vector<S>>,
        sums: &mut [Vector<S>; OUT],
    ) {
        kernel.add(&self.radials, self.r, &densities.strengths(self.element, self.ds), sums);
    }

    /// A kernel's values for μ = (1, 0) and for μ = (0, 1).
    #[inline(always)]
    pub(super) fn columns(
        &self,
        kernel: impl Pairwise<STRENGTHS, 2>,
        weights: Weights,
    ) -> [[Vector<S>; 2]; 2] {
        let (zero, one) = (splat(self.ds.simd, 0.0), splat(self.ds.simd, 1.0));
        let mut sums = [[zero; 2]; 2];
        self.add(
            kernel,
            Densities { mu: [one, zero], sigma: zero, charge: 0.0, weights },
            &mut sums[0],
        );
        self.add(
            kernel,
            Densities { mu: [zero, one], sigma: zero, charge: 0.0, weights },
            &mut sums[1],
        );
        sums
    }
}
