//! The course of a wedge's iteration: its error, from the way its steps settle, and its strides.
//!
//! Where a velocity jumps, a single layer gains opposite forces at every level. They drive no flow,
//! so it is the steps that must settle, and not R. Once their change shrinks by a steady factor ρ, one
//! mode is left in it, and a stride of 1/(1 − ρ) steps removes that (Aitken).

use faer::Mat;

use super::compression::{ZONE, Zone, each};
use super::physics::Physics;
use crate::simd::*;

/// What may be left for later steps, as a share of the last change in a step; and what may be left for
/// good, as a share of the goal.
const POSTPONED: f64 = 1e-2;
const DROPPED: f64 = 1e-3;
/// The rate is at least the mean over this many steps.
const SPAN: usize = 6;
/// Two changes show one mode if the squared cosine between them is above this.
const ALIGNED: f64 = 0.8;
/// No stride is taken for a slower mode than this, nor if more than the second share of R is yet to change.
const SLOWEST: f64 = 0.9;
const LINEAR: f64 = 0.05;

pub(super) struct Course {
    /// What makes each unknown a velocity, and what makes a velocity each equation.
    unknowns: Vec<f64>,
    pub(super) units: Vec<f64>,
    /// The last step, and the multiple of it that is to be taken.
    pub(super) step: Mat<f64>,
    pub(super) stride: f64,
    /// Its change for a stride of one, the sum of the squares in that, and the stride before it.
    change: Mat<f64>,
    square: f64,
    earlier_stride: f64,
    /// The size of each change, over R.
    changes: Vec<f64>,
    pub(super) error: f64,
    /// The factor by which a plain step lessens an error.
    pub(super) rate: f64,
    is_rounding: bool,
    /// That of an earlier wedge, or of a mode that has been removed. Later steps cannot refute it.
    known_rate: f64,
    /// About the largest entries of R and of the last change, times their units.
    largest: [f64; 2],
}

impl Course {
    pub(super) fn new(physics: &Physics, zone: &Zone, known_rate: f64) -> Self {
        Self {
            unknowns: each(zone, |panel| [physics.compliance(panel); 2]),
            units: each(zone, |panel| physics.balance(panel).map(f64::recip)),
            step: Mat::zeros(ZONE, ZONE),
            stride: 1.0,
            change: Mat::zeros(ZONE, ZONE),
            square: 0.0,
            earlier_stride: 1.0,
            changes: Vec::new(),
            error: f64::INFINITY,
            rate: 1.0,
            is_rounding: false,
            known_rate,
            largest: [0.0; 2],
        }
    }

    /// An entry of the step that need not be taken yet, times its unit.
    pub(super) fn negligible(&self, goal: f64) -> f64 {
        let dropped = DROPPED * goal.min(1e-3) * (1.0 - self.rate).powi(2);
        (POSTPONED * self.largest[1]).max(dropped.max(4.0 * f64::EPSILON) * self.largest[0])
    }

    pub(super) fn has_met(&self, goal: f64) -> bool {
        self.is_rounding || self.error <= goal.min(1e-3)
    }

    /// Takes in the step from an R, and chooses its stride.
    pub(super) fn note(&mut self, matrix: &Mat<f64>, step: &Mat<f64>) {
        let ([size, latest], [old, both, new]) = self.measure(matrix, step);
        let latest = latest / size;
        self.changes.push(latest);
        // The first change is a step.
        let is_aligned = self.changes.len() > 2 && both * both > ALIGNED * old * new;
        let mode = if is_aligned { 1.0 - (1.0 - both / old) / self.earlier_stride } else { 0.0 };
        let is_due = self.stride == 1.0 && (0.0..SLOWEST).contains(&mode);
        (self.earlier_stride, self.stride) = (self.stride, 1.0);
        if is_due && latest < LINEAR * (1.0 - mode).powi(2) {
            (self.stride, self.known_rate) = ((1.0 - mode).recip(), self.known_rate.max(mode));
        }

        let recent = &self.changes[self.changes.len().saturating_sub(SPAN + 1)..];
        let [earlier, _, .., _] = *recent else { return };
        let rate = (latest / earlier).powf(1.0 / (recent.len() - 1) as f64);
        // The changes still to come form a geometric series, unless they are rounding.
        self.is_rounding = latest < 1e3 * f64::EPSILON * size && (rate > 0.9 || rate.is_nan());
        if self.is_rounding {
            self.error = latest;
        } else if latest.is_nan() {
            self.error = f64::INFINITY;
        } else {
            self.rate = rate.max(self.known_rate).min(1.0);
            self.error = latest / (1.0 - self.rate).max(1e-3).powi(2);
        }
    }

    /// Keeps a step and its change. Returns the largest entries of R and of that, and the inner products
    /// of the old change and the new, all as velocities.
    fn measure(&mut self, matrix: &Mat<f64>, step: &Mat<f64>) -> ([f64; 2], [f64; 3]) {
        let (mut largest, mut sums, per_stride) = ([0.0; 2], [0.0; 2], self.stride.recip());
        vectorised!(simd => {
            let (mut most, mut products) = ([splat(simd, 0.0); 2], [splat(simd, 0.0); 2]);
            for (j, &unit) in self.units.iter().enumerate() {
                let (matrix, step) = (&matrix.col_as_slice(j)[..ZONE], &step.col_as_slice(j)[..ZONE]);
                let last = &mut self.step.col_as_slice_mut(j)[..ZONE];
                let change = &mut self.change.col_as_slice_mut(j)[..ZONE];
                for first in (0..ZONE).step_by(LANES) {
                    let (next, by) = (load(simd, step, first), self.unknowns[first]);
                    let new = (next - load(simd, last, first)) * (unit * per_stride * by);
                    let (old, entry) = (load(simd, change, first), load(simd, matrix, first) * (unit * by));
                    store(next, last, first);
                    store(new, change, first);
                    most = [most[0].max(entry * entry), most[1].max(new * new)];
                    products = [old.mul_add(new, products[0]), new.mul_add(new, products[1])];
                }
            }
            (largest, sums) = (most.map(|most| most.greatest().sqrt()), sum_lanes(products));
        });
        let old = std::mem::replace(&mut self.square, sums[1]);
        let most = self.unknowns.iter().copied().fold(0.0, f64::max);
        self.largest = largest.map(|size| size / most);
        (if sums[1].is_nan() { [f64::NAN; 2] } else { largest }, [old, sums[0], sums[1]])
    }
}
