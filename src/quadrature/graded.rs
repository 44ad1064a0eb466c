//! A panel's integrals by a graded rule.
//!
//! A batch of points passes through several short loops, whose turns the processor can overlap.

use num_complex::Complex64;

use super::near::PanelDensity;
use super::points::{Placed, Points};
use super::rule::Rule;
use crate::geometry::legendre::{self, ORDER, RECURRENCE};
use crate::geometry::{Foot, Panel};
use crate::kernel::layer::{STRENGTHS, Weights};
use crate::kernel::pairwise::Pairwise;
use crate::kernel::radial::{Distances, Radial};
use crate::simd::*;

/// The vectors of points in a batch. They stay in the nearest cache.
const BATCH: usize = 12;

type Lanes = [f64; LANES];

/// What one loop leaves for the next of a vector of points.
#[derive(Clone, Default)]
#[repr(align(64))]
pub(super) struct Staged {
    r: [Lanes; 2],
    element: [Lanes; 2],
    inverse_square: Lanes,
    log: Lanes,
    /// The Legendre polynomials, or the densities.
    values: [Lanes; ORDER],
    /// For one or two layers, the kernel by the component of μ and then by the value.
    columns: [[Lanes; 4]; 2],
}

impl Staged {
    #[inline(always)]
    fn placed<S: Simd>(&self, simd: S) -> Placed<S> {
        let r = [load(simd, &self.r[0], 0), load(simd, &self.r[1], 0)];
        let (inverse_square, log) = (load(simd, &self.inverse_square, 0), load(simd, &self.log, 0));
        let element = [load(simd, &self.element[0], 0), load(simd, &self.element[1], 0)];
        (Distances { r, inverse_square, log }, element)
    }
}

#[inline(always)]
fn find_distances<S: Simd>(simd: S, batch: &mut [Staged]) {
    for staged in batch {
        let distances = Distances::new([load(simd, &staged.r[0], 0), load(simd, &staged.r[1], 0)]);
        store(distances.inverse_square, &mut staged.inverse_square, 0);
        store(distances.log, &mut staged.log, 0);
    }
}

/// A panel with its rule for one target.
pub(super) struct Graded<'a> {
    panel: &'a Panel,
    foot: Foot,
    /// The series of (z(ξ) − z(foot))/(ξ − foot), unless the panel is straight.
    slopes: Option<[Complex64; ORDER]>,
    rule: &'a Rule,
    radial: Radial,
}

impl<'a> Graded<'a> {
    pub fn new(panel: &'a Panel, foot: Foot, rule: &'a Rule, radial: &Radial) -> Self {
        let is_straight = panel.derivatives.iter().all(|&slope| slope == panel.derivatives[0]);
        let slopes = (!is_straight).then(|| legendre::quotient(&panel.offset_series, foot.xi));
        Self {
            panel,
            foot,
            slopes,
            rule,
            radial: radial.within(foot.offset.l1_norm() + panel.length),
        }
    }

    /// The first point of each batch and the number of its vectors, for which it makes room.
    fn batches(&self, staged: &mut Vec<Staged>) -> impl Iterator<Item = (usize, usize)> + use<> {
        let vectors = self.rule.steps.len() / LANES;
        staged.resize_with(vectors.min(BATCH).max(staged.len()), Staged::default);
        (0..vectors).step_by(BATCH).map(move |first| (LANES * first, BATCH.min(vectors - first)))
    }

    /// Stages r and τ ds of the points from `first` on, and returns the Legendre polynomials there.
    #[inline(always)]
    fn place<S: Simd>(&self, simd: S, first: usize, staged: &mut Staged) -> [Vector<S>; ORDER] {
        let (step, weight) =
            (load(simd, &self.rule.steps, first), load(simd, &self.rule.weights, first));
        let xi = step + self.foot.xi;
        let mut p = [splat(simd, 1.0); ORDER];
        p[1] = xi;
        for k in 1..ORDER - 1 {
            p[k + 1] = (xi * RECURRENCE[k][0]).mul_sub(p[k], p[k - 1] * RECURRENCE[k][1]);
        }
        let Complex64 { re, im } = self.panel.derivatives[0];
        let mut sums = splat_all(simd, &[re, im, re, im]);
        if let Some(slopes) = &self.slopes {
            sums = [splat(simd, 0.0); 4];
            for k in 0..ORDER {
                let (slope, derivative) = (slopes[k], self.panel.derivative_series[k]);
                let terms = [slope.re, slope.im, derivative.re, derivative.im];
                for part in 0..4 {
                    sums[part] = p[k].mul_add(terms[part], sums[part]);
                }
            }
        }
        let offset = [self.foot.offset.re, self.foot.offset.im];
        for axis in 0..2 {
            store((-step).mul_add(sums[axis], offset[axis]), &mut staged.r[axis], 0);
            store(sums[2 + axis] * weight, &mut staged.element[axis], 0);
        }
        p
    }

    /// For one or two layers, the integral of each entry of a kernel times each Legendre polynomial.
    #[inline(always)]
    pub fn moments<S: Simd, const N: usize>(
        &self,
        (simd, staged): (S, &mut Vec<Staged>),
        kernel: impl Pairwise<STRENGTHS, 2>,
        layers: [Weights; N],
    ) -> [[[f64; 4]; ORDER]; N] {
        let mut moments = [[[0.0; 4]; ORDER]; N];
        for (first, vectors) in self.batches(staged) {
            let batch = &mut staged[..vectors];
            for (index, staged) in batch.iter_mut().enumerate() {
                let p = self.place(simd, first + LANES * index, staged);
                for k in 0..ORDER {
                    store(p[k], &mut staged.values[k], 0);
                }
            }
            find_distances(simd, batch);
            for staged in batch.iter_mut() {
                let points = Points::new(&self.radial, &staged.placed(simd), 0.0);
                for layer in 0..N {
                    let columns = points.columns(kernel, layers[layer]);
                    for entry in 0..4 {
                        store(columns[entry / 2][entry % 2], &mut staged.columns[layer][entry], 0);
                    }
                }
            }
            for layer in 0..N {
                for k in 0..ORDER {
                    let mut sums = [splat(simd, 0.0); 4];
                    for Staged { values, columns, .. } in batch.iter() {
                        let p = load(simd, &values[k], 0);
                        for entry in 0..4 {
                            sums[entry] =
                                p.mul_add(load(simd, &columns[layer][entry], 0), sums[entry]);
                        }
                    }
                    let sums = sum_four(sums);
                    for entry in 0..4 {
                        moments[layer][k][entry] += sums[entry];
                    }
                }
            }
        }
        moments
    }

    #[inline(always)]
    pub fn integral<S: Simd, const OUT: usize>(
        &self,
        (simd, staged): (S, &mut Vec<Staged>),
        kernel: impl Pairwise<STRENGTHS, OUT>,
        density: &PanelDensity,
    ) -> [f64; OUT] {
        let mut sums = [splat(simd, 0.0); OUT];
        for (first, vectors) in self.batches(staged) {
            let batch = &mut staged[..vectors];
            for (index, staged) in batch.iter_mut().enumerate() {
                let p = self.place(simd, first + LANES * index, staged);
                let mut values = [splat(simd, 0.0); 3];
                for k in 0..ORDER {
                    for part in 0..3 {
                        values[part] = p[k].mul_add(density.series[part][k], values[part]);
                    }
                }
                for part in 0..3 {
                    store(values[part], &mut staged.values[part], 0);
                }
            }
            find_distances(simd, batch);
            for staged in batch.iter() {
                let [mu_x, mu_y, sigma, ..] = &staged.values;
                let values = [load(simd, mu_x, 0), load(simd, mu_y, 0), load(simd, sigma, 0)];
                Points::new(&self.radial, &staged.placed(simd), 0.0).add(
                    kernel,
                    density.with(values),
                    &mut sums,
                );
            }
        }
        sum_lanes(sums)
    }
}
