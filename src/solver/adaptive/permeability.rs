//! The permeability of a lattice of bodies.

use super::Solver;
use super::solver::Aim;
use crate::error::require;
use crate::geometry::Periodicity;
use crate::{Data, Result};

/// How a lattice of bodies at rest answers a pressure gradient.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Permeability {
    /// The symmetric matrix K in: mean velocity = −K∇p/μ.
    pub tensor: [[f64; 2]; 2],
    /// What falls short of the tolerance in either solve; empty if nothing does.
    pub warnings: Vec<String>,
}

impl Solver {
    /// Solves for a pressure gradient along each axis, in a domain with two periods. Of the data only
    /// the slip lengths count, and both solves share their work with any other.
    pub fn permeability(&self, data: &Data) -> Result<Permeability> {
        let walls = self.mesh().walls.clone();
        require!(
            walls.lattice.as_ref().is_some_and(|lattice| lattice.kind == Periodicity::Plane),
            "a permeability needs a domain with two periods"
        );
        let (mut found, area) = (Permeability::default(), walls.frame.scale.powi(2));
        for (column, axis) in ["x", "y"].into_iter().enumerate() {
            let gradient = [0, 1].map(|k| -f64::from(k == column) * self.settings.viscosity / area);
            let driven = data.unit_pressure([usize::MAX; 2]).pressure_gradient(gradient);
            let solution = self.refine_and_solve(&driven, None, Aim::Loads)?;
            let mean =
                solution.periodic().and_then(|flow| flow.mean_velocity).unwrap_or([f64::NAN; 2]);
            (0..2).for_each(|row| found.tensor[row][column] = mean[row] * area);
            let warnings = solution.warnings().iter();
            found.warnings.extend(
                warnings.map(|warning| format!("for the permeability along {axis}, {warning}")),
            );
        }
        Ok(found)
    }
}
