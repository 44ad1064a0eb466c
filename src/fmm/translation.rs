//! The three translations, as real matrices.
//!
//! A translation is turned onto the real axis, where it acts on real and imaginary parts apart.
//! That halves the arithmetic, and the forty offsets between far cells share seven matrices.
//!
//! The local coefficients of any field u are its derivatives at the centre,
//! (2/n!) ∂ⁿu for φₙ and (2/n!) ∂ⁿΔu for πₙ (half that for n = 0), and derivatives of the basis
//! functions are again basis functions. These are the paper's lemmas in scaled form.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::ops::Range;
use std::sync::Arc;

use super::basis::{Basis, MAX_MODES};
use super::block::Block;
use crate::kernel::Green;
use crate::special::{regular, singular};

/// The offsets between far cells, up to symmetry.
pub(super) const FAR_OFFSETS: [[i32; 2]; 7] =
    [[2, 0], [2, 1], [2, 2], [3, 0], [3, 1], [3, 2], [3, 3]];

/// The index in [`FAR_OFFSETS`] of an offset's class.
pub(super) fn offset_class([dx, dy]: [i32; 2]) -> usize {
    let (long, short) = (dx.abs().max(dy.abs()), dx.abs().min(dy.abs()));
    (3 * (long - 2) + short) as usize
}

/// The modes that bring the worst pair of points at this offset within the tolerance, with
/// `derivatives` of the kernel in all. An even number.
///
/// The tail of the k-th derivative of the logarithm's series is ρᵖ C(p + k − 1, k − 1) of its sum,
/// with ρ the half-diagonal of one cell over the distance from its centre to the other cell; the
/// factor (0.7/ρ)ᵏ covers derivatives in the source, as tests with the worst placed points show.
pub(super) fn modes_needed(
    offset: [i32; 2],
    tolerance: f64,
    derivatives: usize,
    kappa: f64,
) -> usize {
    let [dx, dy] = offset.map(|d| (f64::from(d) - 0.5).max(0.0));
    let ratio = FRAC_1_SQRT_2 / dx.hypot(dy);
    let tail = |p: usize| {
        let growth = (1..derivatives).map(|k| (p + 1 - k) as f64 / k as f64);
        ratio.powi((p - derivatives) as i32)
            * growth.product::<f64>()
            * 0.7f64.powi(derivatives as i32)
    };
    // Where κ is small, G is r² ln r, and the p-th term of its series is smaller by about p.
    let smoothness =
        |p: usize| ((1.5 * derivatives.max(2) as f64 + kappa * kappa) / p as f64).min(1.0);
    (8..MAX_MODES).step_by(2).find(|&p| tail(p) * smoothness(p) <= tolerance).unwrap_or(MAX_MODES)
}

/// In a kernel without a length of its own, only so many modes feel the scale, by its logarithm.
pub(super) const LOGARITHMIC: usize = 2;

/// A translation along the real axis.
///
/// Of the four blocks between two families, three are enough. The input is stacked as the φ and π
/// families and then φ + κ²π, and each family of the output reads one stretch of that stack.
#[derive(Clone)]
pub(super) struct Translation {
    pub(super) modes: usize,
    /// By family of the output.
    pub(super) blocks: Arc<[Block]>,
    /// If the blocks are those of another width: their factor, and what they then lack among the
    /// [`LOGARITHMIC`] modes.
    pub(super) rescaling: Option<(f64, Arc<[Block]>)>,
    /// κ², if a block reads φ + κ²π.
    pub(super) mixture: Option<f64>,
    /// Mode n is multiplied by e^{±inθ} before and after.
    pub(super) turns: [i32; 2],
}

/// A block from `derivative(n, family, m)`, which gives ∂ⁿ (or ∂ⁿΔ, for the output's second family) at the
/// new centre of the m-th function of an input family and of its conjugate.
fn to_local(
    modes: usize,
    inputs: Range<usize>,
    derivative: impl Fn(usize, usize, usize) -> [f64; 2],
) -> Block {
    let mut weights = [0.5; MAX_MODES];
    (1..modes).for_each(|n| weights[n] = FACTORIALS[n].recip());
    Block::from_fn(modes, inputs, |n, family, m| {
        let [same, conjugate] = derivative(n, family, m);
        [weights[n] * (same + conjugate), weights[n] * (same - conjugate)]
    })
}

/// n!, for all that two expansions need.
const FACTORIALS: [f64; 130] = {
    let mut table = [1.0; 130];
    let mut n = 1;
    while n < table.len() {
        table[n] = table[n - 1] * n as f64;
        n += 1;
    }
    table
};

fn powers(base: f64, count: usize) -> Vec<f64> {
    std::iter::successors(Some(1.0), |power| Some(power * base)).take(count).collect()
}

/// The powers of κ²/4. Those that no entry can show are zero, since subnormal numbers are slow.
fn shrinking(kappa_squared: f64, count: usize) -> Vec<f64> {
    let next = |power: &f64| Some(if *power < 1e-30 { 0.0 } else { 0.25 * kappa_squared * power });
    std::iter::successors(Some(1.0), next).take(count).collect()
}

impl Translation {
    /// Between cells `distance` widths apart. A harmonic basis sums `factor` · ln r + `constant`.
    ///
    /// With γ₀ = 1 and γₘ = (−1)ᵐ (m − 1)!/2: ∂ᵐq₀ = γₘqₘ, ∂ᵐk₀ = γₘkₘ, Δqₘ = kₘ and Δkₘ = κ²kₘ.
    pub(super) fn multipole_to_local(
        basis: &Basis,
        kernel: Far,
        distance: f64,
        modes: usize,
    ) -> Self {
        let gamma = |m: usize| match m {
            0 => 1.0,
            _ => (if m.is_multiple_of(2) { 0.5 } else { -0.5 }) * FACTORIALS[m - 1],
        };
        let (r, decay) = (distance * basis.width, powers(1.0 / distance, 2 * modes));
        // ∂ᵐq₀ and ∂ᵐk₀, times the factor −s²/(2π) of the addition theorem.
        let (q, k): (Vec<f64>, Vec<f64>) = match kernel {
            Far::Harmonic { factor, constant } => {
                let term = |m| match m {
                    0 => factor * r.ln() + constant,
                    _ => -factor * gamma(m) * decay[m],
                };
                ((0..2 * modes).map(term).collect(), vec![0.0; 2 * modes])
            }
            Far::Full(green) => {
                let bessel = singular(green.lambda * r, r.ln() + green.log, 2 * modes);
                let scale = |m: usize| -basis.width.powi(2) / TAU * gamma(m) * decay[m];
                let term = |m| match m {
                    0 => green.derivative(0, 0, [r, 0.0]),
                    _ => scale(m) * distance * distance * bessel.q[m],
                };
                (0..2 * modes).map(|m| (term(m), scale(m) * bessel.k[m])).unzip()
            }
        };
        let shrink = shrinking(basis.kappa_squared, modes);
        let weights: Vec<f64> = (0..modes).map(|m| 1.0 / (gamma(m) * m.max(1) as f64)).collect();
        let derivative = |n: usize, family: usize, m: usize| {
            // Each ∂∂̄ is a quarter of a Laplacian.
            let (paired, left) = (n.min(m), n.abs_diff(m));
            let pair = match family {
                0 if paired == 0 => [q[n + m], q[left]],
                0 => [q[n + m], 0.25 * shrink[paired - 1] * k[left]],
                _ => [k[n + m], shrink[paired] * k[left]],
            };
            pair.map(|value| weights[m] * value)
        };
        let inputs = [0..basis.families, 2..3].into_iter().take(basis.families);
        let mut blocks = Vec::from_iter(inputs.map(|inputs| to_local(modes, inputs, derivative)));
        // The net sink is read from the last family alone. Its constant term is many-valued, and is left out.
        let column = (basis.families - 1) * modes;
        let of_sink = kernel.of_logarithm(basis)[basis.families - 1];
        for n in 1..modes {
            *blocks[0].imaginary_mut(n, column) =
                -2.0 * gamma(n) * decay[n] / (TAU * FACTORIALS[n] * of_sink);
        }
        let mixture = (basis.families == 2).then_some(basis.kappa_squared);
        Self { modes, blocks: blocks.into(), rescaling: None, mixture, turns: [-1, -1] }
    }

    /// A multiple of this one, but with the [`LOGARITHMIC`] modes of another that has no others.
    pub(super) fn rescaled(&self, factor: f64, lowest: &Self) -> Self {
        let lacking = |(own, wanted): (&Block, &Block)| {
            let inputs = own.first..own.first + own.width / self.modes;
            Block::from_fn(LOGARITHMIC, inputs, |n, family, m| {
                let own = own.get(n, (family - own.first) * self.modes + m);
                let wanted = wanted.get(n, (family - wanted.first) * LOGARITHMIC + m);
                [0, 1].map(|part| wanted[part] - factor * own[part])
            })
        };
        let lacking = self.blocks.iter().zip(&*lowest.blocks).map(lacking).collect();
        Self { rescaling: Some((factor, lacking)), ..self.clone() }
    }

    /// From a parent with this basis to a child.
    ///
    /// With eₘ = (φₘ + κ²πₘ)/m!: Δπₘ = m! eₘ, ∂eₘ = eₘ₋₁ and ∂ēₘ = κ²ēₘ₊₁/4.
    pub(super) fn local_to_local(basis: &Basis) -> Self {
        let (modes, distance) = (basis.modes, 0.5 * FRAC_1_SQRT_2);
        let kappa_squared = basis.kappa_squared;
        let bessel = regular(kappa_squared.sqrt() * distance, 2 * modes);
        let phi: Vec<f64> =
            powers(distance, 2 * modes).iter().zip(FACTORIALS).map(|(p, f)| p / f).collect();
        let e = |m: usize| phi[m] * bessel.i[m];
        let pi = |m: usize| phi[m] * distance * distance * bessel.p[m];
        let (shrink, halves) = (shrinking(kappa_squared, modes), powers(0.5, modes + 2));
        let derivative = |to: usize, n: usize, from: usize, m: usize| {
            let left = n.abs_diff(m);
            let pair = match (to, from) {
                (0, 0) if n == 0 => [phi[m]; 2],
                (0, 0) if n <= m => [phi[left], 0.0],
                (0, 0) => [0.0; 2],
                (0, _) if n == 0 => [pi(m); 2],
                (0, _) if n <= m => [pi(left), 0.25 * shrink[n - 1] * e(m + n)],
                (0, _) => [0.25 * shrink[left - 1] * e(left), 0.25 * shrink[n - 1] * e(m + n)],
                _ => [shrink[n.saturating_sub(m)] * e(left), shrink[n] * e(m + n)],
            };
            // The child's ζ is twice the parent's.
            pair.map(|value| value * FACTORIALS[m] * halves[n + 2 * to])
        };
        // Δφₘ = 0, so the second family reads only its own.
        let block = |to: usize| {
            to_local(modes, to..basis.families, |n, from, m| derivative(to, n, from, m))
        };
        let blocks = (0..basis.families).map(block).collect();
        Self { modes, blocks, rescaling: None, mixture: None, turns: [1, -1] }
    }

    /// From a child to its parent: moments move by the transpose of what moves the basis.
    pub(super) fn multipole_to_multipole(local_to_local: &Self) -> Self {
        let Self { modes, ref blocks, .. } = *local_to_local;
        let block = |to: usize| {
            Block::from_fn(modes, 0..to + 1, |n, from, m| {
                let [real, imaginary] = blocks[from].get(m, (to - from) * modes + n);
                // In each family a net sink moves as a harmonic charge does.
                let of_sink = || blocks[0].get(0, n)[0] * [1.0, 0.25][to];
                [real, if m == 0 && from == to { of_sink() } else { imaginary }]
            })
        };
        Self {
            modes,
            blocks: (0..blocks.len()).map(block).collect(),
            rescaling: None,
            mixture: None,
            turns: [-1, 1],
        }
    }
}

/// The kernel as a level sees it.
#[derive(Clone, Copy)]
pub(super) enum Far {
    Full(Green),
    Harmonic { factor: f64, constant: f64 },
}

impl Far {
    /// ln r/(2π).
    pub(super) const LAPLACE: Self = Self::Harmonic { factor: 1.0 / TAU, constant: 0.0 };

    /// If it has no length of its own, the kernel that serves for it on cells of width one, and its factor.
    pub(super) fn on_unit_cells(self, width: f64) -> Option<(Self, f64)> {
        match self {
            Self::Full(green) => (green.lambda == 0.0).then_some((self, width * width)),
            Self::Harmonic { factor, .. } => Some((Self::LAPLACE, TAU * factor)),
        }
    }

    /// In each family, the moments of ln r/(2π) over those of φₙ. It is (Δ − λ²)G.
    pub(super) fn of_logarithm(self, basis: &Basis) -> [f64; 2] {
        match self {
            Self::Full(_) => [-basis.kappa_squared, 1.0].map(|c| c / basis.width.powi(2)),
            Self::Harmonic { factor, .. } => [1.0 / (TAU * factor), 0.0],
        }
    }
}
