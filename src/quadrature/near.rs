//! One target and one panel: by the graded rule, and by the plain Gauss rule that it corrects.

use num_complex::Complex64;

use super::rule::Rule;
use crate::geometry::legendre::{self, GAUSS, ORDER, RECURRENCE};
use crate::geometry::{Foot, Panel};
use crate::kernel::layer::{Densities, STRENGTHS, Weights};
use crate::kernel::pairwise::Pairwise;
use crate::kernel::radial::{Radial, Radials};
use crate::simd::*;

/// The plain rule leaves out a node whose squared distance is at most this times its squared weight.
/// Every term that it keeps is then of order one, so subtracting one loses no digits.
pub(crate) const EXCLUSION: f64 = 1.0 / 16.0;

/// The weights that take μ at a panel's nodes, with x and y interleaved, to two values at a target.
pub(crate) type Block = [[f64; 2 * ORDER]; 2];

/// The even degree of the first of two terms that join a density to its neighbours'.
pub(crate) const CLOSING_DEGREE: usize = 8;

/// μₓ, μ_y and σ₂ on a panel, its layers, and the charge of its boundary.
#[derive(Clone, Default)]
pub(crate) struct PanelDensity {
    pub(crate) values: [[f64; ORDER]; 3],
    pub(crate) series: [[f64; ORDER]; 3],
    /// What the series of μₓ and μ_y add to the polynomials through their values: two terms, from
    /// [`CLOSING_DEGREE`] on.
    pub(crate) closing: [[f64; 2]; 2],
    pub(crate) charge: f64,
    pub(crate) weights: Weights,
}

impl PanelDensity {
    #[inline(always)]
    pub(crate) fn with<T>(&self, [mu_x, mu_y, sigma]: [T; 3]) -> Densities<T> {
        Densities { mu: [mu_x, mu_y], sigma, charge: self.charge, weights: self.weights }
    }
}

/// A vector of quadrature points as a target sees them.
struct Points<S: Simd> {
    r: [Vector<S>; 2],
    /// τ ds and ds.
    element: [Vector<S>; 2],
    ds: Vector<S>,
    radials: Radials<S>,
}

impl<S: Simd> Points<S> {
    #[inline(always)]
    fn new(radial: &Radial, r: [Vector<S>; 2], element: [Vector<S>; 2], exclusion: f64) -> Self {
        let weight_squared = element[0] * element[0] + element[1] * element[1];
        let radials = radial.at(r, weight_squared * exclusion);
        Self { r, element, ds: weight_squared.sqrt(), radials }
    }

    /// A panel's nodes from `first` on, left out by the test that the fast sum makes. The target is
    /// counted from the panel's start.
    #[inline(always)]
    fn at_nodes(simd: S, radial: &Radial, panel: &Panel, first: usize, target: Complex64) -> Self {
        let (mut r, mut elements) = ([[0.0; 2]; LANES], [[0.0; 2]; LANES]);
        for lane in 0..LANES {
            let apart = target - panel.offsets[first + lane];
            let element = panel.derivatives[first + lane] * GAUSS.weights[first + lane];
            (r[lane], elements[lane]) = ([apart.re, apart.im], [element.re, element.im]);
        }
        Self::new(radial, load_points(simd, &r), load_points(simd, &elements), EXCLUSION)
    }

    #[inline(always)]
    fn add<const OUT: usize>(
        &self,
        kernel: impl Pairwise<STRENGTHS, OUT>,
        densities: Densities<Vector<S>>,
        sums: &mut [Vector<S>; OUT],
    ) {
        kernel.add(&self.radials, self.r, &densities.strengths(self.element, self.ds), sums);
    }

    /// A kernel's values for μ = (1, 0) and for μ = (0, 1).
    #[inline(always)]
    fn columns(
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

/// Integrates over panels. It owns the rule's storage, so each thread keeps one.
pub(crate) struct Integrator {
    radial: Radial,
    rule: Rule,
}

/// A panel with its graded rule.
struct Graded<'a> {
    panel: &'a Panel,
    foot: Foot,
    /// The series of (z(ξ) − z(foot))/(ξ − foot).
    slopes: [Complex64; ORDER],
    rule: &'a Rule,
    radial: Radial,
}

impl Graded<'_> {
    /// The points from `first` on, and the Legendre polynomials at them.
    #[inline(always)]
    fn points<S: Simd>(&self, simd: S, first: usize) -> (Points<S>, [Vector<S>; ORDER]) {
        let (step, weight) =
            (load(simd, &self.rule.steps, first), load(simd, &self.rule.weights, first));
        let xi = step + self.foot.xi;
        let mut p = [splat(simd, 1.0); ORDER];
        p[1] = xi;
        for k in 1..ORDER - 1 {
            p[k + 1] = (xi * RECURRENCE[k][0]).mul_sub(p[k], p[k - 1] * RECURRENCE[k][1]);
        }
        let mut sums = [splat(simd, 0.0); 4];
        for k in 0..ORDER {
            let (slope, derivative) = (self.slopes[k], self.panel.derivative_series[k]);
            let terms = [slope.re, slope.im, derivative.re, derivative.im];
            for part in 0..4 {
                sums[part] = p[k].mul_add(terms[part], sums[part]);
            }
        }
        let r = [
            (-step).mul_add(sums[0], self.foot.offset.re),
            (-step).mul_add(sums[1], self.foot.offset.im),
        ];
        (Points::new(&self.radial, r, [sums[2] * weight, sums[3] * weight], 0.0), p)
    }
}

impl Integrator {
    pub(crate) fn new(radial: Radial) -> Self {
        Self { radial, rule: Rule { to_rounding: radial.is_at_rounding(), ..Rule::default() } }
    }

    fn graded<'a>(&'a mut self, panel: &'a Panel, foot: Foot, is_singular: bool) -> Graded<'a> {
        self.rule.is_singular = is_singular;
        self.rule.grade(panel, foot, self.radial.green.lambda);
        let reach = foot.offset.l1_norm() + panel.length;
        let slopes = legendre::quotient(&panel.offset_series, foot.xi);
        Graded { panel, foot, slopes, rule: &self.rule, radial: self.radial.within(reach) }
    }

    fn radial_for(&self, panel: &Panel, target: Complex64) -> Radial {
        self.radial.within(target.l1_norm() + panel.length)
    }

    /// Accurate weights; on the panel, for the principal value.
    pub(crate) fn graded_block<K: Pairwise<STRENGTHS, 2>>(
        &mut self,
        kernel: K,
        panel: &Panel,
        foot: Foot,
        weights: Weights,
    ) -> Block {
        self.graded_blocks(kernel, panel, foot, [weights])[0]
    }

    /// The same for several layers, which share their points.
    pub(crate) fn graded_blocks<K: Pairwise<STRENGTHS, 2>, const N: usize>(
        &mut self,
        kernel: K,
        panel: &Panel,
        foot: Foot,
        layers: [Weights; N],
    ) -> [Block; N] {
        let graded = self.graded(panel, foot, K::IS_SINGULAR);
        vectorised!(simd => {
            let mut moments = [[[splat(simd, 0.0); ORDER]; 4]; N];
            for first in (0..graded.rule.steps.len()).step_by(LANES) {
                let (points, p) = graded.points(simd, first);
                for layer in 0..N {
                    let (columns, moments) = (points.columns(kernel, layers[layer]), &mut moments[layer]);
                    for entry in 0..4 {
                        for k in 0..ORDER {
                            moments[entry][k] = p[k].mul_add(columns[entry / 2][entry % 2], moments[entry][k]);
                        }
                    }
                }
            }
            let mut blocks = [[[0.0; 2 * ORDER]; 2]; N];
            for layer in 0..N {
                fold_moments(simd, &moments[layer], &mut blocks[layer]);
            }
            blocks
        })
    }

    /// The weights of the plain rule, for a target counted from the panel's start.
    pub(crate) fn plain_block(
        &self,
        kernel: impl Pairwise<STRENGTHS, 2>,
        panel: &Panel,
        target: Complex64,
        weights: Weights,
    ) -> Block {
        self.plain_blocks(kernel, panel, target, [weights])[0]
    }

    /// The same for several layers.
    pub(crate) fn plain_blocks<const N: usize>(
        &self,
        kernel: impl Pairwise<STRENGTHS, 2>,
        panel: &Panel,
        target: Complex64,
        layers: [Weights; N],
    ) -> [Block; N] {
        let radial = self.radial_for(panel, target);
        let mut blocks = [[[0.0; 2 * ORDER]; 2]; N];
        vectorised!(simd => for first in (0..ORDER).step_by(LANES) {
            let points = Points::at_nodes(simd, &radial, panel, first, target);
            for layer in 0..N {
                store_weights(points.columns(kernel, layers[layer]), &mut blocks[layer], first);
            }
        });
        blocks
    }

    /// The accurate integral of a kernel; on the panel, its principal value.
    pub(crate) fn graded_integral<K: Pairwise<STRENGTHS, OUT>, const OUT: usize>(
        &mut self,
        kernel: K,
        panel: &Panel,
        foot: Foot,
        density: &PanelDensity,
    ) -> [f64; OUT] {
        let graded = self.graded(panel, foot, K::IS_SINGULAR);
        vectorised!(simd => {
            let mut sums = [splat(simd, 0.0); OUT];
            for first in (0..graded.rule.steps.len()).step_by(LANES) {
                let (points, p) = graded.points(simd, first);
                let mut values = [splat(simd, 0.0); 3];
                for k in 0..ORDER {
                    for part in 0..3 {
                        values[part] = p[k].mul_add(density.series[part][k], values[part]);
                    }
                }
                points.add(kernel, density.with(values), &mut sums);
            }
            sum_lanes(sums)
        })
    }

    /// The same by the plain rule.
    pub(crate) fn plain_integral<const OUT: usize>(
        &self,
        kernel: impl Pairwise<STRENGTHS, OUT>,
        panel: &Panel,
        target: Complex64,
        density: &PanelDensity,
    ) -> [f64; OUT] {
        let radial = self.radial_for(panel, target);
        vectorised!(simd => {
            let mut sums = [splat(simd, 0.0); OUT];
            for first in (0..ORDER).step_by(LANES) {
                let [mu_x, mu_y, sigma] = &density.values;
                let values = [load(simd, mu_x, first), load(simd, mu_y, first), load(simd, sigma, first)];
                Points::at_nodes(simd, &radial, panel, first, target).add(kernel, density.with(values), &mut sums);
            }
            sum_lanes(sums)
        })
    }
}

/// Takes Legendre moments, which are still spread over the lanes, back onto the nodes.
#[inline(always)]
fn fold_moments<S: Simd>(simd: S, moments: &[[Vector<S>; ORDER]; 4], block: &mut Block) {
    let moments = [
        sum_lanes(moments[0]),
        sum_lanes(moments[1]),
        sum_lanes(moments[2]),
        sum_lanes(moments[3]),
    ];
    let analysis = &GAUSS.analysis;
    for first in (0..ORDER).step_by(LANES) {
        let mut weights = [[splat(simd, 0.0); 2]; 2];
        for k in 0..ORDER {
            for entry in 0..4 {
                let sum = &mut weights[entry / 2][entry % 2];
                *sum = load(simd, &analysis[k], first).mul_add(moments[entry][k], *sum);
            }
        }
        store_weights(weights, block, first);
    }
}

/// Stores vectors indexed by the component of μ and then by the value, for the nodes from `first` on.
#[inline(always)]
fn store_weights<S: Simd>(weights: [[Vector<S>; 2]; 2], block: &mut Block, first: usize) {
    for row in 0..2 {
        store_pairs([weights[0][row], weights[1][row]], &mut block[row], first);
    }
}
