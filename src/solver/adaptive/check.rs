//! The mismatch between a solution and its data, on the walls between the nodes.
//!
//! The layer potential solves the equation exactly, so its error is the flow that this mismatch
//! drives.

use num_complex::Complex64;

use crate::Result;
use crate::geometry::legendre;
use crate::geometry::{Target, modulus};
use crate::kernel::layer::AllFields;
use crate::linear::dense::add_multiple;
use crate::quadrature::PanelDensity;
use crate::solver::condition::sampler::{Sampler, Samples};
use crate::solver::equation::discretisation::Discretisation;
use crate::solver::equation::evaluator::Evaluator;
use crate::solver::equation::formulation::by_parts;
use crate::solver::equation::layers::Layers;

/// Where the error of interpolation peaks. The density is continuous, so one point beside each joint
/// serves both panels. The other is the highest peak of P₁₆ within the panel.
pub(super) const PEAKS: [f64; 2] = [-0.9696, 0.9995];

/// A point at which a solution is checked.
#[derive(Clone, Copy)]
pub(super) struct CheckPoint {
    /// Its panel on the coarse mesh, and its ξ there.
    pub(super) panel: usize,
    pub(super) xi: f64,
    /// Its fine panel, and the share of the coarse one's parameter which that covers.
    pub(super) part: usize,
    pub(super) share: f64,
    /// What a mismatch counts for: one, but less beside a corner.
    weight: f64,
    /// The inverse length of its fine panel, if that is graded towards a corner and the promise
    /// holds there; otherwise zero.
    pub(super) nearness: f64,
    /// What turns a mismatch into a velocity.
    pub(super) balance: [f64; 2],
}

pub(super) struct Checker {
    /// At the points where the velocity is given, and at the others; none if there are none.
    evaluators: [Option<Evaluator>; 2],
    /// The same number on each fine panel that is checked, in the evaluators' order.
    pub(super) points: Vec<CheckPoint>,
}

impl Checker {
    /// At these ξ on each fine panel but the last four at a corner, where only the density's
    /// moments are known.
    pub(super) fn new(discretisation: &Discretisation, places: &[f64]) -> Result<Self> {
        let Discretisation { grading, physics, .. } = discretisation;
        let (fine, mut targets, mut points) =
            (&grading.fine, [Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
        for (panel, parts) in grading.parts().enumerate() {
            let whole: f64 = fine.panels[parts.clone()].iter().map(|part| part.span.half).sum();
            let (mut start, kind) =
                (-1.0, usize::from(!physics.row(&fine.panels[parts.start]).is_velocity()));
            for part in parts {
                let (share, weight) =
                    (fine.panels[part].span.half / whole, grading.fine_weights[part]);
                let balance = physics.ripple_balance(&fine.panels[part]);
                let nearness = f64::from(share < 1.0 && weight == 1.0) / fine.panels[part].length;
                if !(-1..=2).any(|steps| fine.starts_at_corner(fine.step(part, steps))) {
                    for xi in places {
                        targets[kind].push(fine.on_wall(part, *xi));
                        let xi = start + share * (1.0 + xi);
                        points[kind].push(CheckPoint {
                            panel,
                            xi,
                            part,
                            share,
                            weight,
                            nearness,
                            balance,
                        });
                    }
                }
                start += 2.0 * share;
            }
        }
        Evaluator::require_memory(fine, targets[0].len() + targets[1].len())?;
        let evaluators = targets
            .map(|targets| (!targets.is_empty()).then(|| Evaluator::new(fine, physics, targets)));
        Ok(Self { evaluators, points: points.concat() })
    }

    /// Prepares for many solves.
    pub(super) fn prepare(&self) {
        self.evaluators[0].iter().for_each(Evaluator::prepare);
    }

    /// At each point, the row of the solved flow less that of the data.
    pub(super) fn mismatches(
        &self,
        discretisation: &Discretisation,
        (layers, densities): (&Layers, &[PanelDensity]),
        (sampler, samples): (&Sampler, &Samples),
    ) -> Result<Vec<Complex64>> {
        let (fine, physics) = (&discretisation.grading.fine, &discretisation.physics);
        let (mut found, lambda_squared) =
            (Vec::with_capacity(self.points.len()), physics.lambda().powi(2));
        let carried = |target: &Target| {
            let boundary = target.anchor.map_or(0, |(panel, _)| fine.panels[panel].span.boundary);
            discretisation.carried(layers, boundary, target.position)
        };
        let [of_velocity, of_stress] = self.evaluators.each_ref().map(Option::as_ref);
        let (gradients, all_fields) = rayon::join(
            || of_velocity.map(|it| (it.gradient(densities), it.targets())),
            || {
                of_stress.map(|it| {
                    (it.evaluate(AllFields::but_u(lambda_squared), densities), it.targets())
                })
            },
        );
        if let Some((gradients, targets)) = gradients {
            let values = gradients.into_iter().zip(targets);
            found.extend(values.map(|([x, y], target)| {
                Complex64::new(x, y) + layers.known.gradient(target) - carried(target)
            }));
        }
        if let Some((values, targets)) = all_fields {
            for (mut fields, target) in values.into_iter().zip(targets) {
                let Some((index, foot)) = target.anchor else { continue };
                let (panel, density) = (&fine.panels[index], &densities[index]);
                let equation = physics.row(panel).at(Complex64::I * panel.normal(foot.xi));
                let [mu_x, mu_y] =
                    [0, 1].map(|part| legendre::value(&density.series[part], foot.xi));
                add_multiple(&mut fields, 1.0, &layers.known.at(target, lambda_squared));
                let jump = equation.jump(density.weights, Complex64::new(mu_x, mu_y))
                    - equation.of(carried(target), Complex64::ZERO);
                found.push(equation.of_fields(fields) + jump + layers.pumps[panel.span.segment]);
            }
        }
        let places: Vec<_> = self.points.iter().map(|point| (point.panel, point.xi)).collect();
        let wanted = sampler.between_nodes(&discretisation.mesh, samples, &places)?;
        Ok(found.into_iter().zip(wanted).map(|(found, wanted)| found - wanted).collect())
    }

    /// The velocity that each mismatch stands for.
    pub(super) fn sizes(&self, mismatches: &[Complex64]) -> impl Iterator<Item = f64> {
        self.points
            .iter()
            .zip(mismatches)
            .map(|(point, &mismatch)| modulus(by_parts(mismatch, point.balance)))
    }

    /// For each of so many coarse panels, the mean of values at the [`PEAKS`].
    pub(super) fn means(&self, panels: usize, values: &[Complex64]) -> Vec<Complex64> {
        let mut means = vec![Complex64::ZERO; panels];
        for (point, value) in self.points.iter().zip(values) {
            means[point.panel] += value * (point.share / PEAKS.len() as f64);
        }
        means
    }

    /// For each of so many coarse panels, the largest of the sizes at its points, weighted.
    pub(super) fn by_panel(&self, panels: usize, sizes: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut largest = vec![0.0f64; panels];
        for (point, size) in self.points.iter().zip(sizes) {
            let size = if size.is_nan() { f64::INFINITY } else { point.weight * size };
            largest[point.panel] = largest[point.panel].max(size);
        }
        largest
    }
}
