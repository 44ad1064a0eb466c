//! The basis (φₙ, πₙ) of one level, and derivatives in it.
//!
//! A multipole expansion is stored as the moments of its sources against the basis, and a local one
//! as the coefficients of the basis. Each is four rows of reals, Re and Im for φₙ and then for πₙ, or
//! the first two alone where the field is harmonic. Rows are padded to whole vectors.

use std::ops::Range;

use num_complex::Complex64;

use crate::kernel::DERIVATIVES;
use crate::simd::*;

pub(super) const MAX_MODES: usize = 64;

/// `SERIES[k][n]` is the coefficient of z²ᵏ in p̂ₙ: 1/(4ᵏ⁺¹ (k + 1)! (n + 1)⋯(n + k + 1)). There are
/// terms enough for the widest cell that is not harmonic.
pub(super) static SERIES: [[f64; MAX_MODES + 1]; 64] = {
    let mut table = [[0.0; MAX_MODES + 1]; 64];
    let mut n = 0;
    while n <= MAX_MODES {
        let (mut term, mut k) = (1.0, 0);
        while k < table.len() {
            term /= (4 * (k + 1) * (n + k + 1)) as f64;
            table[k][n] = term;
            k += 1;
        }
        n += 1;
    }
    table
};

/// The weights n + 1 and 1/(4n + 4) that join modes n and n + 1 in a derivative.
static LADDER: [[f64; MAX_MODES]; 2] = {
    let mut table = [[0.0; MAX_MODES]; 2];
    let mut n = 0;
    while n < MAX_MODES {
        table[0][n] = (n + 1) as f64;
        table[1][n] = 0.25 / table[0][n];
        n += 1;
    }
    table
};

/// The form of the expansions on one level.
#[derive(Clone, Copy)]
pub(super) struct Basis {
    /// The modes are n = 0 to `modes` − 1.
    pub(super) modes: usize,
    /// 2 with πₙ, 1 without.
    pub(super) families: usize,
    pub(super) width: f64,
    /// κ² = (λ · width)², or zero without πₙ.
    pub(super) kappa_squared: f64,
    /// The terms of [`SERIES`] that each vector of modes needs.
    terms: [usize; MAX_MODES / LANES],
}

impl Basis {
    /// A harmonic basis has no `kappa`.
    pub(super) fn new(modes: usize, width: f64, kappa: Option<f64>) -> Self {
        let kappa_squared = kappa.map_or(0.0, |kappa| kappa * kappa);
        let terms = std::array::from_fn(|vector| {
            // At the cell's corners, z² = κ²/2.
            let (mut sum, mut power) = (0.0, 1.0);
            let matters = |row: &&[f64; MAX_MODES + 1]| {
                let term = row[LANES * vector] * power;
                (sum, power) = (sum + term, power * 0.5 * kappa_squared);
                term > f64::EPSILON * sum
            };
            SERIES.iter().take_while(matters).count()
        });
        Self { modes, families: if kappa.is_some() { 2 } else { 1 }, width, kappa_squared, terms }
    }

    /// The same on other cells, for which κ must be the same.
    pub(super) fn with_width(self, width: f64) -> Self {
        Self { width, ..self }
    }

    /// Reals in one row.
    pub(super) fn stride(&self) -> usize {
        self.modes.next_multiple_of(LANES)
    }

    /// Reals in one expansion.
    pub(super) fn len(&self) -> usize {
        2 * self.families * self.stride()
    }

    /// The rows of [`SERIES`] that give p̂ₘ to rounding, for every m ≥ n.
    pub(super) fn series(&self, n: usize) -> &'static [[f64; MAX_MODES + 1]] {
        &SERIES[..self.terms[n / LANES]]
    }

    /// Given a local expansion at the start of `expansions`, fills the rest with its derivatives, in
    /// the order of [`DERIVATIVES`].
    ///
    /// The derivative e∂ + ē∂̄ follows from ∂φₙ = nφₙ₋₁, ∂πₙ = nπₙ₋₁ and
    /// ∂̄πₙ = (φₙ₊₁ + κ²πₙ₊₁)/(4n + 4).
    pub(super) fn differentiate(&self, expansions: &mut [f64]) {
        vectorised!(simd => self.differentiate_with(simd, expansions));
    }

    #[inline(always)]
    fn differentiate_with<S: Simd>(&self, simd: S, expansions: &mut [f64]) {
        let (len, [low, high]) = (self.len(), [0..self.modes - 1, 1..self.modes]);
        for column in 1..expansions.len() / len {
            let (lower, e) = self.one_derivative_less(column);
            let (head, derivative) = expansions.split_at_mut(column * len);
            let local = &head[lower * len..];
            derivative[..len].fill(0.0);
            for family in 0..self.families {
                let sum = self.rows_mut(derivative, family, &low);
                add_weighted(simd, sum, e, &LADDER[0], self.rows(local, family, &high));
                if self.families == 2 {
                    let factor = e.conj() * [1.0, self.kappa_squared][family];
                    let ([re, im], pi) =
                        (self.rows_mut(derivative, family, &high), self.rows(local, 1, &low));
                    // π₀ is real, so ∂π₀ mirrors ∂̄π₀.
                    let mirrored = 0.25 * factor * Complex64::new(pi[0][0], -pi[1][0]);
                    (re[0], im[0]) = (re[0] + mirrored.re, im[0] + mirrored.im);
                    add_weighted(simd, [re, im], factor, &LADDER[1], pi);
                }
            }
        }
    }

    /// The transpose of [`Self::differentiate`]. Given the moments of the strengths of each
    /// derivative, as if they were charges, leaves the multipole expansion at the start.
    pub(super) fn gather_derivatives(&self, moments: &mut [f64]) {
        vectorised!(simd => self.gather_with(simd, moments));
    }

    #[inline(always)]
    fn gather_with<S: Simd>(&self, simd: S, moments: &mut [f64]) {
        let (len, [low, high]) = (self.len(), [0..self.modes - 1, 1..self.modes]);
        for column in (1..moments.len() / len).rev() {
            let (lower, e) = self.one_derivative_less(column);
            let (head, moments) = moments.split_at_mut(column * len);
            let sum = &mut head[lower * len..];
            for family in 0..self.families {
                let below = self.rows(moments, family, &low);
                add_weighted(simd, self.rows_mut(sum, family, &high), e, &LADDER[0], below);
                if self.families == 2 {
                    let factor = e.conj() * [1.0, self.kappa_squared][family];
                    let ([re, im], above) =
                        (self.rows_mut(sum, 1, &low), self.rows(moments, family, &high));
                    let mirrored = 0.25 * factor * Complex64::new(above[0][0], above[1][0]);
                    (re[0], im[0]) = (re[0] + mirrored.re, im[0] - mirrored.im);
                    add_weighted(simd, [re, im], factor, &LADDER[1], above);
                }
            }
        }
    }

    /// Adds sinks to a multipole expansion, given their moments as if they were charges, or none. A sink is
    /// i times a source of the logarithm, so the net sink takes the imaginary parts of mode 0.
    pub(super) fn add_sinks(&self, multipole: &mut [f64], sinks: &[f64], of_logarithm: [f64; 2]) {
        let all = 0..self.modes;
        for (family, &weight) in of_logarithm[..self.families].iter().enumerate() {
            let [re, im] = self.rows_mut(multipole, family, &all);
            im[0] = 0.0;
            if !sinks.is_empty() {
                let [sinks_re, sinks_im] = self.rows(sinks, 0, &all);
                re.iter_mut().zip(sinks_im).for_each(|(re, sink)| *re -= weight * sink);
                im.iter_mut().zip(sinks_re).for_each(|(im, sink)| *im += weight * sink);
            }
        }
    }

    /// The column that gives this one when differentiated, and the direction, over the cell's width.
    #[inline(always)]
    fn one_derivative_less(&self, column: usize) -> (usize, Complex64) {
        let (i, j) = DERIVATIVES[column];
        match i {
            0 => (column - j - 1, Complex64::new(0.0, 1.0 / self.width)),
            _ => (column - i - j, Complex64::new(1.0 / self.width, 0.0)),
        }
    }

    /// Re and Im of some modes of a family.
    #[inline(always)]
    fn rows<'a>(&self, of: &'a [f64], family: usize, modes: &Range<usize>) -> [&'a [f64]; 2] {
        let (re, im) = of[2 * family * self.stride()..].split_at(self.stride());
        [&re[modes.clone()], &im[modes.clone()]]
    }

    #[inline(always)]
    fn rows_mut<'a>(
        &self,
        of: &'a mut [f64],
        family: usize,
        modes: &Range<usize>,
    ) -> [&'a mut [f64]; 2] {
        let (re, im) = of[2 * family * self.stride()..].split_at_mut(self.stride());
        [&mut re[modes.clone()], &mut im[modes.clone()]]
    }
}

/// sumₙ += factor · weightₙ · termₙ.
#[inline(always)]
fn add_weighted<S: Simd>(
    simd: S,
    [sum_re, sum_im]: [&mut [f64]; 2],
    factor: Complex64,
    weights: &[f64],
    [re, im]: [&[f64]; 2],
) {
    let whole = re.len() / LANES * LANES;
    for n in (0..whole).step_by(LANES) {
        let weight = load(simd, weights, n);
        let (re, im) = (load(simd, re, n) * weight, load(simd, im, n) * weight);
        store(re.mul_add(factor.re, im.mul_add(-factor.im, load(simd, sum_re, n))), sum_re, n);
        store(im.mul_add(factor.re, re.mul_add(factor.im, load(simd, sum_im, n))), sum_im, n);
    }
    for n in whole..re.len() {
        let product = factor * Complex64::new(re[n], im[n]) * weights[n];
        sum_re[n] += product.re;
        sum_im[n] += product.im;
    }
}
