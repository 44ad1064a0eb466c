//! Points in the fluid at which a solution's largest speed and Hessian are sought.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use num_complex::Complex64;

use crate::geometry::Target;
use crate::geometry::legendre::ORDER;
use crate::kernel::layer::AllFields;
use crate::lazy::cached;
use crate::quadrature::PanelDensity;
use crate::solver::condition::sampler::Samples;
use crate::solver::equation::discretisation::Discretisation;
use crate::solver::equation::evaluator::Evaluator;
use crate::solver::equation::layers::Layers;

/// So many points are remembered for the next solve: one vector of them.
const STEEPEST: usize = crate::simd::LANES;

pub(super) struct Soundings {
    discretisation: Arc<Discretisation>,
    all: OnceLock<Evaluator>,
    /// Those where the Hessian was the largest, when it was last sought at all of them.
    steepest: Mutex<Option<Arc<Steepest>>>,
}

struct Steepest {
    targets: Vec<Target>,
    /// What was found there, over what would have been enough.
    share: f64,
    evaluator: OnceLock<Evaluator>,
}

impl Soundings {
    /// They are placed when first needed.
    pub(super) fn new(discretisation: Arc<Discretisation>) -> Self {
        Self { discretisation, all: OnceLock::new(), steepest: Mutex::default() }
    }

    fn evaluator(&self, targets: Vec<Target>) -> Evaluator {
        Evaluator::new(&self.discretisation.grading.fine, &self.discretisation.physics, targets)
    }

    /// Beside the middle of each panel, and across the fluid from there.
    pub(super) fn all(&self) -> &Evaluator {
        let Discretisation { grading, physics, .. } = &*self.discretisation;
        let fine = &grading.fine;
        cached(&self.all, || {
            let promised =
                (0..fine.panels.len()).filter(|&panel| grading.fine_weights[panel] == 1.0);
            let points = promised.flat_map(|index| {
                let (panel, width) =
                    (&fine.panels[index], fine.width(index, 0.0).min(fine.walls.size));
                let nearest = 0.02 * width.min(panel.length).min(10.0 / physics.lambda());
                [nearest, 0.5 * width].map(|depth| panel.point(0.0) - panel.normal(0.0) * depth)
            });
            let targets = points.filter_map(|point| fine.locate(point, 0.0));
            let is_promised = |target: &Target| {
                target.anchor.is_none_or(|(panel, foot)| {
                    grading.fine_weights[panel] == 1.0 && foot.offset != Complex64::ZERO
                })
            };
            self.evaluator(targets.filter(is_promised).collect())
        })
    }

    /// The largest Hessian, or a lower bound on it that compares with `enough` as that would.
    pub(super) fn largest_hessian(
        &self,
        (layers, densities): (&Layers, &[PanelDensity]),
        enough: f64,
    ) -> f64 {
        let lambda_squared = self.discretisation.physics.lambda().powi(2);
        let sizes = |evaluator: &Evaluator| -> Vec<(f64, Target)> {
            let size = |(fields, target): ([f64; 7], &Target)| {
                let known = layers.known.at(target, 0.0);
                ((3..6).map(|k| (fields[k] + known[k]).abs()).fold(0.0, f64::max), *target)
            };
            let values = evaluator.evaluate(AllFields { lambda_squared }, densities);
            let mut sizes = Vec::from_iter(values.into_iter().zip(evaluator.targets()).map(size));
            sizes.sort_by(|a, b| b.0.total_cmp(&a.0));
            sizes
        };
        let largest = |sizes: &[(f64, Target)]| sizes.first().map_or(0.0, |first| first.0);
        let lock = || self.steepest.lock().unwrap_or_else(PoisonError::into_inner);
        let steepest = lock().clone();
        if let Some(Steepest { targets, share, evaluator }) = steepest.as_deref() {
            let found = largest(&sizes(cached(evaluator, || self.evaluator(targets.clone()))));
            // If all of them fell far short and these do no worse, all would do so again.
            if found > enough || (*share < 0.5 && found > 0.7 * share * enough) {
                return found;
            }
        }
        let all = sizes(self.all());
        let targets = all.iter().take(STEEPEST).map(|&(_, target)| target).collect();
        let (share, evaluator) = (largest(&all) / enough, OnceLock::new());
        *lock() = Some(Arc::new(Steepest { targets, share, evaluator }));
        largest(&all)
    }

    /// The largest speed at infinity, on the walls, or at the soundings.
    pub(super) fn largest_speed(&self, samples: &Samples, layers: &Layers) -> f64 {
        let (discretisation, all) = (&self.discretisation, self.all());
        let Discretisation { mesh, physics, .. } = &**discretisation;
        let values = all.gradient(&discretisation.densities(layers)).into_iter().zip(all.targets());
        let in_fluid =
            values.map(|([x, y], target)| Complex64::new(x, y) + layers.known.gradient(target));
        let given = samples.rows.iter().enumerate().filter_map(|(node, row)| {
            let panel = &mesh.panels[node / ORDER];
            let carried = discretisation.carried(layers, panel.span.boundary, mesh.node(node));
            physics.row(panel).is_velocity().then_some(row + carried)
        });
        let far = if mesh.walls.exterior { layers.known.uniform.norm() } else { 0.0 };
        in_fluid.chain(given).map(Complex64::norm).fold(far, f64::max)
    }
}
