//! All that one mesh and one formulation determine, and so all that solves with new data share.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use super::evaluator::Evaluator;
use super::factored::Factored;
use super::formulation::Formulation;
use super::grading::Grading;
use super::known::KnownFlow;
use super::layers::{Layers, panel_densities};
use super::means::Necks;
use super::operator::Operator;
use super::physics::Physics;
use super::rigid::{FreeBodies, Rigid};
use super::system::System;
use super::wall_rule::WallRule;
use crate::Result;
use crate::geometry::legendre::ORDER;
use crate::geometry::{Foot, Mesh, Target};
use crate::kernel::layer::AllFields;
use crate::lazy::cached;
use crate::progress::Monitor;
use crate::quadrature::PanelDensity;
use crate::solver::budget::Budget;
use crate::solver::dot;
use crate::solver::settings::{Method, Settings};
use crate::spares::filled;

/// The choices that refinement makes.
#[derive(Clone)]
pub(crate) struct Plan {
    pub(crate) mesh: Arc<Mesh>,
    pub(crate) formulation: Arc<Formulation>,
    pub(crate) budget: Budget,
    /// The weight η of a single layer on every wall, which keeps the density small in long channels.
    pub(crate) least_eta: f64,
}

/// How closely a linear system is solved.
#[derive(Clone, Copy)]
pub(crate) struct Effort<'a> {
    /// The residual that may be left at a node, as a velocity.
    pub(crate) allowed: f64,
    /// Whether the answer is checked, and improved until it meets that.
    pub(crate) polished: bool,
    pub(crate) monitor: &'a Monitor,
}

pub(crate) struct Discretisation {
    /// The mesh of the linear system.
    pub(crate) mesh: Arc<Mesh>,
    pub(crate) budget: Budget,
    pub(crate) grading: Grading,
    pub(crate) physics: Physics,
    /// The viscosity, in the user's units.
    pub(crate) viscosity: f64,
    pub(super) system: System,
    /// The rule on the openings.
    openings: OnceLock<WallRule>,
    /// Where the flow through a periodic channel, or far above a periodic wall, is measured.
    pub(super) section: OnceLock<Evaluator>,
    /// Where that through a tight lattice is.
    pub(super) necks: OnceLock<Option<Necks>>,
    /// The rules on all walls, with the true kernel and with that of Stokes flow.
    pub(crate) on_walls: [OnceLock<Arc<WallRule>>; 2],
}

impl Discretisation {
    /// What `coarser` learnt, and the corners that it shares with the plan, are kept. Its bodies may
    /// have stood elsewhere.
    pub(crate) fn new(
        plan: &Plan,
        settings: &Settings,
        coarser: Option<Arc<Self>>,
    ) -> Result<Self> {
        let (mesh, monitor) = (plan.mesh.clone(), &settings.monitor);
        let physics =
            Physics::new(&mesh, settings.lambda, plan.formulation.clone(), plan.least_eta)?;
        // The rest of the coarser one is freed before this one takes its memory.
        let (earlier, mut factors) = coarser.map_or_else(Default::default, |coarser| {
            let is_in_place = Arc::ptr_eq(&coarser.mesh.walls, &mesh.walls)
                && coarser.physics.has_layers_of(&physics);
            (
                coarser.grading.corners.clone(),
                coarser.system.preconditioner().filter(|_| is_in_place),
            )
        });
        factors.iter_mut().for_each(Factored::shed);
        let grading = Grading::new(&mesh, &physics, &earlier, monitor)?;
        drop(earlier);
        monitor.report("quadrature", 0.0)?;
        let operator = Operator::new(mesh.clone(), physics.clone(), grading.corners.clone())?;
        Ok(Self {
            system: System::new(operator, plan.budget, factors, settings)?,
            openings: OnceLock::new(),
            section: OnceLock::new(),
            necks: OnceLock::new(),
            on_walls: Default::default(),
            budget: plan.budget,
            viscosity: settings.viscosity,
            mesh,
            grading,
            physics,
        })
    }

    /// [`Method::Gmres`] or [`Method::Direct`].
    pub(crate) fn method(&self) -> Method {
        self.system.method
    }

    pub(crate) fn free(&self) -> &FreeBodies {
        &self.system.operator.free
    }

    /// The motion of a boundary, if it is free.
    pub(crate) fn motion(&self, layers: &Layers, boundary: usize) -> Option<Rigid> {
        self.free().motion(boundary, &layers.speeds)
    }

    /// ∇u of a boundary's own motion at a point; zero unless it is free.
    pub(crate) fn carried(&self, layers: &Layers, boundary: usize, point: Complex64) -> Complex64 {
        self.motion(layers, boundary).map_or(Complex64::ZERO, |motion| motion.gradient_at(point))
    }

    /// Finds the density with which `layers` give these rows, and counts the iterations. Any density
    /// that they have is the start. The single layers of free bodies get these `loads`, or none.
    pub(crate) fn solve(
        &self,
        (rows, loads): (&[Complex64], &[f64]),
        layers: &mut Layers,
        effort: Effort,
    ) -> Result<usize> {
        let mesh = &*self.mesh;
        layers.known.sinks.clear();
        let has_known_part = layers.known.uniform != Complex64::ZERO
            || layers.known.hessian != [0.0; 3]
            || self.physics.formulation.is_mixed();
        let lessened = match has_known_part {
            true => filled(rows.len(), |node| rows[node] - self.known_row(layers, node)),
            false => Vec::new(),
        };
        let rows = (if has_known_part { &lessened } else { rows }, loads);
        let (mut density, iterations) = match std::mem::take(&mut layers.density) {
            mut start if !start.is_empty() => {
                self.free().encode(&mut start, &layers.speeds);
                self.system.solve(rows, Some(&start), effort)?
            }
            _ if effort.polished => self.system.solve_closely(rows, effort)?,
            _ => self.system.solve(rows, None, effort)?,
        };
        layers.speeds = self.free().decode(&mut density, loads);
        layers.known.sinks = self.system.operator.ties.sinks_of(mesh, |node| density[node]);
        layers.density = density;
        Ok(iterations)
    }

    /// What the known flow and the pumps add to a node's row.
    fn known_row(&self, layers: &Layers, node: usize) -> Complex64 {
        let panel = &self.mesh.panels[node / ORDER];
        let fields = layers.known.at(&self.mesh.node_target(node), self.physics.lambda().powi(2));
        self.physics.at_node(panel, node % ORDER).of_fields(fields)
            + layers.pumps[panel.span.segment]
    }

    pub(crate) fn densities(&self, layers: &Layers) -> Vec<PanelDensity> {
        let density = self.grading.fine_density(&layers.density);
        panel_densities(&self.grading.fine, &self.physics, &density, &layers.charges)
    }

    /// The rule on the openings, if there are any.
    pub(crate) fn opening_rule(&self) -> Option<&WallRule> {
        let (fine, physics) = (&self.grading.fine, &self.physics);
        let is_open = |panel: usize| physics.row(&fine.panels[panel]).is_open();
        let rule = || cached(&self.openings, || WallRule::new(fine, physics, is_open));
        physics.formulation.has_opening().then(rule)
    }

    /// For each segment, the flux out of the fluid if it is an opening, and otherwise zero.
    pub(crate) fn opening_fluxes(&self, densities: &[PanelDensity], known: &KnownFlow) -> Vec<f64> {
        let fine = &self.grading.fine;
        let mut fluxes = vec![0.0; fine.walls.segments.len()];
        if let Some(rule) = self.opening_rule() {
            for (point, gradient) in rule.points.iter().zip(rule.gradient(densities, known)) {
                fluxes[fine.panels[point.panel].span.segment] += dot(gradient, point.element);
            }
        }
        fluxes
    }

    /// An evaluator at ξ on each of some coarse panels that touch no corner.
    pub(crate) fn at_walls(&self, panels: &[usize], xi: f64) -> Evaluator {
        let target = |&panel: &usize| self.beside_wall(self.grading.first_fine[panel], xi);
        Evaluator::new(&self.grading.fine, &self.physics, panels.iter().map(target).collect())
    }

    /// The target at which every field has its limit at ξ on a fine panel.
    pub(crate) fn beside_wall(&self, panel: usize, xi: f64) -> Target {
        let own = &self.grading.fine.panels[panel];
        let offset = -own.normal(xi) * own.lessened(self.clearance());
        self.grading.fine.off_wall(panel, Foot { xi, offset })
    }

    /// A depth at which every field has its value on the wall.
    pub(crate) fn clearance(&self) -> f64 {
        1e-5 * self.mesh.tolerance / self.physics.lambda().max(1.0)
    }
}

/// u at an evaluator's targets, without its constant.
pub(crate) fn streams(
    evaluator: &Evaluator,
    densities: &[PanelDensity],
    known: &KnownFlow,
) -> Vec<f64> {
    let values = evaluator.evaluate(AllFields::new(0.0), densities);
    let with_known = |(values, target): (&[f64; 7], _)| values[0] + known.at(target, 0.0)[0];
    values.iter().zip(evaluator.targets()).map(with_known).collect()
}
