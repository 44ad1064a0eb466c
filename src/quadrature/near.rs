//! One target and one panel: by the graded rule, and by the plain Gauss rule that it corrects.

use num_complex::Complex64;

use super::graded::{Graded, Staged};
use super::points::{Points, nodes};
use super::rule::Rule;
use crate::geometry::legendre::{GAUSS, ORDER};
use crate::geometry::{Foot, Panel, Site};
use crate::kernel::layer::{Densities, STRENGTHS, Weights};
use crate::kernel::pairwise::Pairwise;
use crate::kernel::radial::Radial;
use crate::simd::*;

/// The plain rule leaves out a node whose squared distance is at most this times its squared weight.
/// Every term that it keeps is then of order one in the velocity, and at most 100/h in the stress beside
/// a panel of length h, so subtracting one loses few digits.
pub(crate) const EXCLUSION: f64 = 1.0 / 4.0;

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
    /// The size of the last two terms of μ.
    pub(crate) fn tail(&self) -> f64 {
        let terms = self.series[..2].iter().flat_map(|series| &series[ORDER - 2..]);
        terms.map(|term| term * term).sum::<f64>().sqrt()
    }

    /// The most that the [`Self::closing`] terms add to μ.
    pub(crate) fn closing_size(&self) -> f64 {
        let [x, y] = self.closing.map(|[even, odd]| even.abs() + odd.abs());
        x.hypot(y)
    }

    #[inline(always)]
    pub(crate) fn with<T>(&self, [mu_x, mu_y, sigma]: [T; 3]) -> Densities<T> {
        Densities { mu: [mu_x, mu_y], sigma, charge: self.charge, weights: self.weights }
    }
}

/// Integrates over panels. It owns the rule's storage, so each thread keeps one.
pub(crate) struct Integrator {
    radial: Radial,
    rule: Rule,
    staged: Vec<Staged>,
}

impl Integrator {
    pub(crate) fn new(radial: Radial) -> Self {
        let rule = Rule { to_rounding: radial.is_at_rounding(), ..Rule::default() };
        Self { radial, rule, staged: Vec::new() }
    }

    fn graded<'a>(
        &'a mut self,
        panel: &'a Panel,
        foot: Foot,
        is_singular: bool,
    ) -> (Graded<'a>, &'a mut Vec<Staged>) {
        self.rule.is_singular = is_singular;
        self.rule.grade(panel, foot, self.radial.green.lambda);
        (Graded::new(panel, foot, &self.rule, &self.radial), &mut self.staged)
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

    /// The same for one or two layers, which share their points.
    pub(crate) fn graded_blocks<K: Pairwise<STRENGTHS, 2>, const N: usize>(
        &mut self,
        kernel: K,
        panel: &Panel,
        foot: Foot,
        layers: [Weights; N],
    ) -> [Block; N] {
        let (graded, staged) = self.graded(panel, foot, K::IS_SINGULAR);
        vectorised!(simd => {
            let moments = graded.moments((simd, staged), kernel, layers);
            let mut blocks = [[[0.0; 2 * ORDER]; 2]; N];
            for layer in 0..N {
                fold_moments(simd, &moments[layer], &mut blocks[layer]);
            }
            blocks
        })
    }

    /// The weights of the plain rule. They round as the fast sum's do, so one takes the other out.
    pub(crate) fn plain_block(
        &self,
        kernel: impl Pairwise<STRENGTHS, 2>,
        panel: &Panel,
        target: Site,
        weights: Weights,
    ) -> Block {
        self.plain_blocks(kernel, panel, target, [weights])[0]
    }

    /// The same for several layers.
    pub(crate) fn plain_blocks<const N: usize>(
        &self,
        kernel: impl Pairwise<STRENGTHS, 2>,
        panel: &Panel,
        target: Site,
        layers: [Weights; N],
    ) -> [Block; N] {
        let target = panel.exactly_relative(target);
        let radial = self.radial_for(panel, target[0]);
        let mut blocks = [[[0.0; 2 * ORDER]; 2]; N];
        vectorised!(simd => {
            let halves = [nodes(simd, panel, 0, target), nodes(simd, panel, LANES, target)];
            for (half, placed) in halves.iter().enumerate() {
                let points = Points::new(&radial, placed, EXCLUSION);
                for layer in 0..N {
                    store_weights(points.columns(kernel, layers[layer]), &mut blocks[layer], LANES * half);
                }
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
        let (graded, staged) = self.graded(panel, foot, K::IS_SINGULAR);
        vectorised!(simd => graded.integral((simd, staged), kernel, density))
    }

    /// The same by the plain rule.
    pub(crate) fn plain_integral<const OUT: usize>(
        &self,
        kernel: impl Pairwise<STRENGTHS, OUT>,
        panel: &Panel,
        target: Site,
        density: &PanelDensity,
    ) -> [f64; OUT] {
        let target = panel.exactly_relative(target);
        let radial = self.radial_for(panel, target[0]);
        vectorised!(simd => {
            let mut sums = [splat(simd, 0.0); OUT];
            let halves = [nodes(simd, panel, 0, target), nodes(simd, panel, LANES, target)];
            for (half, placed) in halves.iter().enumerate() {
                let ([mu_x, mu_y, sigma], first) = (&density.values, LANES * half);
                let values = [load(simd, mu_x, first), load(simd, mu_y, first), load(simd, sigma, first)];
                Points::new(&radial, placed, EXCLUSION).add(kernel, density.with(values), &mut sums);
            }
            sum_lanes(sums)
        })
    }
}

/// Takes Legendre moments back onto the nodes.
#[inline(always)]
fn fold_moments<S: Simd>(simd: S, moments: &[[f64; 4]; ORDER], block: &mut Block) {
    let analysis = &GAUSS.analysis;
    for first in (0..ORDER).step_by(LANES) {
        let mut weights = [[splat(simd, 0.0); 2]; 2];
        for k in 0..ORDER {
            for entry in 0..4 {
                let sum = &mut weights[entry / 2][entry % 2];
                *sum = load(simd, &analysis[k], first).mul_add(moments[k][entry], *sum);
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
