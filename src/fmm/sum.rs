//! The public plan for sums of point sources.

use std::sync::OnceLock;

use super::{Costs, FarField, Potential, Tree, mutual_near_field, near_field};
use crate::error::require;
use crate::kernel::pairwise::PointSource;
use crate::kernel::radial::Radial;
use crate::kernel::{Green, derivative_count};
use crate::lazy::cached;
use crate::spares::{Spares, at_least};
use crate::{Error, Result};

/// The most sources, and the most targets, in one sum.
const MAX_POINTS: usize = 100_000_000;

/// A plan for sums of G and its derivatives over fixed points: built once, applied to many strengths.
///
/// ```
/// let points: Vec<[f64; 2]> = (0..5000).map(f64::from).map(|t| [t.cos(), t.sin()]).collect();
/// let sum = bie_solve::Sum::builder(10.0, &points).tolerance(1e-12).build()?;
/// let charges = vec![1.0; points.len()];
/// let rows = sum.apply(&charges, 1)?; // u, u_x and u_y at each point
/// assert_eq!(rows.len(), 3 * points.len());
/// # Ok::<(), bie_solve::Error>(())
/// ```
pub struct Sum {
    tree: Tree,
    radial: Radial,
    tolerance: f64,
    /// By the total order of differentiation, made when first needed.
    far_fields: [OnceLock<FarField>; 6],
    /// Strengths and values in the tree's order.
    sorted: Spares<[Vec<f64>; 2]>,
}

/// The choices for a [`Sum`].
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct SumBuilder<'a> {
    lambda: f64,
    sources: &'a [[f64; 2]],
    targets: Option<&'a [[f64; 2]]>,
    tolerance: f64,
}

impl<'a> SumBuilder<'a> {
    /// Where to evaluate. The default is at the sources.
    pub fn targets(mut self, targets: &'a [[f64; 2]]) -> Self {
        self.targets = Some(targets);
        self
    }

    /// The relative ℓ² error allowed in each of u, its gradient and its Hessian: 1e-14 to 1e-2,
    /// by default 1e-10. Where the sources cancel, it is relative to the sum of their sizes.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// Builds the tree and its lists.
    pub fn build(self) -> Result<Sum> {
        let green = Green::new(self.lambda)?;
        crate::error::check_tolerance(self.tolerance)?;
        for (name, points) in
            [("source", self.sources), ("target", self.targets.unwrap_or_default())]
        {
            require!(
                points.len() <= MAX_POINTS,
                "{} {name}s are over the limit of {MAX_POINTS}; split the sum",
                points.len()
            );
            if let Some(index) =
                points.iter().position(|p| !(p[0].abs() < 1e100 && p[1].abs() < 1e100))
            {
                let [x, y] = points[index];
                return Err(Error::Input(format!(
                    "{name} {index} is at ({x:e}, {y:e}); coordinates must be finite and below 1e100"
                )));
            }
        }
        Ok(Sum {
            tree: Tree::new(
                self.sources,
                self.targets,
                &[],
                Costs::new(self.tolerance, self.sources.len(), usize::MAX),
            ),
            radial: Radial::new(green, self.tolerance),
            tolerance: self.tolerance,
            far_fields: Default::default(),
            sorted: Spares::default(),
        })
    }
}

impl Sum {
    /// Starts a plan for λ ≥ 0 and these sources.
    pub fn builder(lambda: f64, sources: &[[f64; 2]]) -> SumBuilder<'_> {
        SumBuilder { lambda, sources, targets: None, tolerance: 1e-10 }
    }

    /// The field of the sources at the targets. Coincident pairs are skipped.
    ///
    /// `strengths` holds a row of 1, 3, 6 or 10 numbers for each source. They multiply the
    /// derivatives of G in the source point of orders (0,0); (1,0), (0,1); (2,0), (1,1), (0,2);
    /// (3,0), (2,1), (1,2), (0,3). The result holds a row for each target: u; then u_x and u_y if
    /// `derivatives` is at least 1; then u_xx, u_xy and u_yy if it is 2.
    pub fn apply(&self, strengths: &[f64], derivatives: usize) -> Result<Vec<f64>> {
        let count = self.tree.sources.points.len();
        require!(derivatives <= 2, "derivatives must be 0, 1 or 2, not {derivatives}");
        let Some(order) = (0..4).find(|&order| derivative_count(order) * count == strengths.len())
        else {
            return Err(Error::Input(format!(
                "{} strengths do not fit {count} sources: give 1, 3, 6 or 10 for each",
                strengths.len()
            )));
        };
        if let Some(index) = strengths.iter().position(|value| !value.is_finite()) {
            let source = index / derivative_count(order);
            return Err(Error::Input(format!("source {source} has a strength that is not finite")));
        }
        let far_field = cached(&self.far_fields[order + derivatives], || {
            FarField::new(
                &self.tree,
                Potential::Green(&self.radial),
                self.tolerance,
                order + derivatives,
            )
        });
        let values = match order {
            0 => self.with_inputs::<1>(far_field, strengths, derivatives),
            1 => self.with_inputs::<3>(far_field, strengths, derivatives),
            2 => self.with_inputs::<6>(far_field, strengths, derivatives),
            _ => self.with_inputs::<10>(far_field, strengths, derivatives),
        };
        require!(
            values.iter().all(|value| value.is_finite()),
            "the sum overflows: rescale the coordinates, the strengths or lambda"
        );
        Ok(values)
    }

    fn with_inputs<const IN: usize>(
        &self,
        far_field: &FarField,
        strengths: &[f64],
        derivatives: usize,
    ) -> Vec<f64> {
        let strengths = strengths.as_chunks::<IN>().0;
        match derivatives {
            0 => self.with_outputs::<IN, 1>(far_field, strengths),
            1 => self.with_outputs::<IN, 3>(far_field, strengths),
            _ => self.with_outputs::<IN, 6>(far_field, strengths),
        }
    }

    fn with_outputs<const IN: usize, const OUT: usize>(
        &self,
        far_field: &FarField,
        strengths: &[[f64; IN]],
    ) -> Vec<f64> {
        let tree = &self.tree;
        let mut values = vec![0.0; OUT * tree.targets.points.len()];
        self.sorted.with(|[inputs, outputs]| {
            let inputs = tree.sort(|source| strengths[source], inputs);
            let outputs = at_least(outputs, values.len()).as_chunks_mut::<OUT>().0;
            match tree.targets_are_sources {
                true => mutual_near_field(tree, &self.radial, PointSource, inputs, outputs),
                false => near_field(tree, &self.radial, PointSource, inputs, outputs),
            }
            far_field.add(
                tree,
                |source| inputs[source],
                outputs,
                |row, far: [f64; OUT]| {
                    (0..OUT).for_each(|k| row[k] += far[k]);
                },
            );
            tree.unsort(outputs, values.as_chunks_mut().0);
        });
        values
    }
}

impl std::fmt::Debug for Sum {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (formatter.debug_struct("Sum"))
            .field("lambda", &self.radial.green.lambda)
            .field("sources", &self.tree.sources.points.len())
            .field("targets", &self.tree.targets.points.len())
            .finish_non_exhaustive()
    }
}
