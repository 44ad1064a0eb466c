//! Points in the fluid at which a solution's largest speed and Hessian are sought.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use num_complex::Complex64;
use rayon::prelude::*;

use crate::geometry::legendre::ORDER;
use crate::geometry::{Mesh, Target};
use crate::kernel::layer::AllFields;
use crate::lazy::cached;
use crate::quadrature::PanelDensity;
use crate::solver::condition::sampler::Samples;
use crate::solver::equation::discretisation::Discretisation;
use crate::solver::equation::evaluator::Evaluator;
use crate::solver::equation::grading::Grading;
use crate::solver::equation::layers::{Layers, panel_densities};

/// So many points are remembered for the next solve: one vector of them.
const STEEPEST: usize = crate::simd::LANES;
/// Up to this λ times the size of the domain, no flow is fastest beside a corner.
const VISCOUS: f64 = 10.0;

pub(super) struct Soundings {
    discretisation: Arc<Discretisation>,
    all: OnceLock<Evaluator>,
    /// Those of the coarse mesh, away from its corners.
    coarse: OnceLock<Evaluator>,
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
        Self {
            discretisation,
            all: OnceLock::new(),
            coarse: OnceLock::new(),
            steepest: Mutex::default(),
        }
    }

    fn evaluator(&self, targets: Vec<Target>) -> Evaluator {
        Evaluator::new(&self.discretisation.grading.fine, &self.discretisation.physics, targets)
    }

    fn all(&self) -> &Evaluator {
        let Grading { fine, fine_weights, .. } = &self.discretisation.grading;
        cached(&self.all, || self.beside(fine, |panel| fine_weights[panel] == 1.0))
    }

    /// Points that show the flow at large, with the densities that give it there. In a viscous flow that
    /// takes none of the corners' levels, since the coarse density has their moments.
    pub(super) fn at_large(&self, layers: &Layers) -> (&Evaluator, Vec<PanelDensity>) {
        let Discretisation { mesh, grading, physics, .. } = &*self.discretisation;
        if !self.are_coarse_at_large() {
            return (self.all(), self.discretisation.densities(layers));
        }
        let is_chosen = |panel| grading.coarse_weights[panel] == 1.0 && !mesh.touches_corner(panel);
        let densities = panel_densities(mesh, physics, &layers.density, &layers.charges);
        (cached(&self.coarse, || self.beside(mesh, is_chosen)), densities)
    }

    pub(super) fn are_coarse_at_large(&self) -> bool {
        let Discretisation { mesh, grading, physics, .. } = &*self.discretisation;
        !grading.corners.is_empty() && physics.lambda() * mesh.walls.size <= VISCOUS
    }

    /// The Hessian at each target of an evaluator, from the largest down.
    fn hessians(
        &self,
        evaluator: &Evaluator,
        (layers, densities): (&Layers, &[PanelDensity]),
    ) -> Vec<(f64, Target)> {
        let lambda_squared = self.discretisation.physics.lambda().powi(2);
        let size = |(fields, target): ([f64; 7], &Target)| {
            let known = layers.known.at(target, 0.0);
            ((3..6).map(|k| (fields[k] + known[k]).abs()).fold(0.0, f64::max), *target)
        };
        let values = evaluator.evaluate(AllFields::but_u(lambda_squared), densities);
        let mut sizes = Vec::from_iter(values.into_iter().zip(evaluator.targets()).map(size));
        sizes.sort_by(|a, b| b.0.total_cmp(&a.0));
        sizes
    }

    /// The largest Hessian [at large](Self::at_large).
    pub(super) fn hessian_at_large(&self, layers: &Layers) -> f64 {
        let (points, densities) = self.at_large(layers);
        self.hessians(points, (layers, &densities)).first().map_or(0.0, |first| first.0)
    }

    /// Beside the middle of some panels, and across the fluid from there.
    fn beside(&self, mesh: &Arc<Mesh>, is_chosen: impl Fn(usize) -> bool + Sync) -> Evaluator {
        let physics = &self.discretisation.physics;
        let panels = (0..mesh.panels.len()).into_par_iter().with_min_len(64);
        let points = panels.filter(|&panel| is_chosen(panel)).flat_map_iter(|index| {
            let (panel, width) = (&mesh.panels[index], mesh.width(index, 0.0).min(mesh.walls.size));
            let nearest = 0.02 * width.min(panel.length).min(10.0 / physics.lambda());
            [nearest, 0.5 * width].map(|depth| panel.point(0.0) - panel.normal(0.0) * depth)
        });
        let is_promised = |target: &Target| {
            target
                .anchor
                .is_none_or(|(panel, foot)| is_chosen(panel) && foot.offset != Complex64::ZERO)
        };
        let targets = points.filter_map(|point| mesh.locate(point, 0.0)).filter(is_promised);
        Evaluator::new(mesh, physics, targets.collect())
    }

    /// The largest Hessian, or a lower bound on it that compares with `enough` as that would.
    pub(super) fn largest_hessian(
        &self,
        (layers, densities): (&Layers, &[PanelDensity]),
        enough: f64,
    ) -> f64 {
        let sizes = |evaluator: &Evaluator| self.hessians(evaluator, (layers, densities));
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
        let (discretisation, (all, densities)) = (&self.discretisation, self.at_large(layers));
        let Discretisation { mesh, physics, .. } = &**discretisation;
        let values = all.gradient(&densities).into_iter().zip(all.targets());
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
