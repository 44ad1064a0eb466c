//! What a change of size or a reflection does to the R of a straight wedge in Stokes flow.

use std::f64::consts::TAU;

use faer::Mat;
use num_complex::Complex64;

use super::compression::{PANEL, ZONE, Zone, each};
use super::formulation::Layer;
use super::physics::Physics;
use crate::geometry::legendre::GAUSS;
use crate::geometry::{Panel, complex, modulus};
use crate::linear::dense::{add_multiple, dot, small_product, times, transposed_product};
use crate::linear::{Lu, Singular};
use crate::simd::vectorised;

/// Takes R to that of the same wedge at another size.
///
/// Stresses and single layers grow as it shrinks. The logarithm in the velocity of a single layer gains a
/// constant, so the operator gains a term EW of rank two, where W sums the force and E spreads a
/// uniform velocity over the rows.
#[derive(Clone)]
pub(super) struct Resizing {
    /// The factor of the density, which is one for a double layer.
    pub(super) growth: f64,
    equations: Vec<f64>,
    /// E and Wᵀ.
    spread: Mat<f64>,
    force: Mat<f64>,
}

impl Resizing {
    pub(super) fn new(physics: &Physics, zone: &Zone, ratio: f64) -> Self {
        let is_stress = |panel: &Panel| {
            let (row, compliance) = (physics.row(panel), physics.compliance(panel));
            [0, 1].map(|k| row.stress[k] > row.velocity[k] * compliance)
        };
        let stresses = each(zone, |panel| is_stress(panel).map(f64::from));
        let equations = stresses.iter().map(|&is| if is == 1.0 { ratio } else { 1.0 }).collect();
        let growth = if physics.layer(&zone[2]) == Layer::Single { ratio.recip() } else { 1.0 };
        let spread = Mat::from_fn(ZONE, 2, |row, axis| {
            let equation = physics.at_node(&zone[row / PANEL], row % PANEL / 2);
            let value = equation.of([Complex64::ONE, Complex64::I][axis], Complex64::ZERO);
            [value.re, value.im][row % 2] * (1.0 - stresses[row])
        });
        let force = Mat::from_fn(ZONE, 2, |column, axis| {
            let (panel, node) = (&zone[column / PANEL], column % PANEL / 2);
            let ds = modulus(panel.derivatives[node]) * GAUSS.weights[node];
            f64::from(column % 2 == axis) * ds * growth.ln() / TAU
        });
        Self { growth, equations, spread, force }
    }

    /// The same for an R whose own zone is this one's over `ratio`. The force is summed on that.
    pub(super) fn for_other_size(mut self, ratio: f64) -> Self {
        self.force /= ratio;
        self
    }

    /// Takes R⁻¹μ on the resized zone to that on the first, given the [`Self::pull`] of its R.
    pub(super) fn undo(&self, pull: &Mat<f64>, smooth: &mut [f64]) {
        smooth.iter_mut().zip(&self.equations).for_each(|(entry, by)| *entry *= by);
        let force = times(pull.transpose(), smooth);
        add_multiple(smooth, -1.0, &times(self.spread.as_ref(), &force));
    }

    /// The transpose of W (R⁻¹ + EW)⁻¹, the force of the solution for each right side.
    pub(super) fn pull(&self, matrix: &Mat<f64>) -> Result<Mat<f64>, Singular> {
        let left = transposed_product(matrix, &self.force);
        let entry = |i, j| dot(self.spread.col_as_slice(i), left.col_as_slice(j));
        let core = Lu::new(Mat::from_fn(2, 2, |i, j| f64::from(i == j) + entry(i, j)))?;
        Ok(small_product(left.as_ref(), core.solve_columns(&Mat::identity(2, 2)).as_ref()))
    }

    /// Overwrites `less` with the resized matrix less `other`, by Woodbury's identity.
    pub(super) fn of(
        &self,
        matrix: &Mat<f64>,
        other: &Mat<f64>,
        less: &mut Mat<f64>,
    ) -> Result<(), Singular> {
        let (left, pull) = match self.growth == 1.0 {
            true => (Mat::zeros(ZONE, 2), Mat::zeros(ZONE, 2)),
            false => (small_product(matrix.as_ref(), self.spread.as_ref()), self.pull(matrix)?),
        };
        let [first, second] = [0, 1].map(|axis| &left.col_as_slice(axis)[..ZONE]);
        vectorised!(_simd => for (j, equation) in self.equations.iter().enumerate() {
            let (matrix, other) = (&matrix.col_as_slice(j)[..ZONE], &other.col_as_slice(j)[..ZONE]);
            let (less, factor) = (&mut less.col_as_slice_mut(j)[..ZONE], self.growth * equation);
            let (x, y) = (pull[(j, 0)], pull[(j, 1)]);
            for i in 0..ZONE {
                less[i] = (matrix[i] - first[i] * x - second[i] * y) * factor - other[i];
            }
        });
        Ok(())
    }
}

/// R for the mirror image of a zone whose second side runs along the x axis, turned to do so too.
pub(super) fn reflected(physics: &Physics, zone: &Zone, matrix: &Mat<f64>) -> Mat<f64> {
    let turn = zone[1].chord() / modulus(zone[1].chord());
    let mut reflected = Mat::zeros(ZONE, ZONE);
    for node in 0..ZONE / 2 {
        // A density becomes its conjugate times that turn, and so does an equation that is Cartesian.
        let by =
            if physics.row(&zone[2 * node / PANEL]).is_cartesian() { turn } else { Complex64::ONE };
        let [x, y] = [0, 1].map(|k| matrix.col_as_slice(2 * node + k).as_chunks::<2>().0);
        for (k, row) in [by, -Complex64::I * by].into_iter().enumerate() {
            let column = reflected.col_as_slice_mut(ZONE - 2 - 2 * node + k).as_chunks_mut().0;
            for (to, (x, y)) in column.iter_mut().rev().zip(x.iter().zip(y)) {
                let mu = turn * (complex(*x) * row.re + complex(*y) * row.im).conj();
                *to = [mu.re, mu.im];
            }
        }
    }
    reflected
}
