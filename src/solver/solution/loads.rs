//! Force, torque and flux on each boundary, without evaluating the stress, which is singular at
//! corners and known to fewer digits than the velocity.
//!
//! The traction is −(Δu − ip)τ + 2 d∇u/ds, and W = (Δ − λ²)u − ip is analytic. So the force is a
//! residue of W at the body's own sources y, and a term in the wall's velocity:
//!
//! ```text
//! F = ∫ (iημ + λ² b y) ds − λ² ∮ z du.
//! ```
//!
//! For the torque, let u₀ be the Stokes flow of the same density, whose torque is that of its point
//! forces; u_G the terms of u in G; and p_b the pressure of the term in b and of the known flow:
//!
//! ```text
//! T = ∫ y·ημ ds + ∮ (2 ∂(u₀ − u)/∂ν + λ² u_G z·ν − p_b z·τ) ds.
//! ```
//!
//! An outer wall encloses every body, so its sums over sources are minus theirs. With periods, the W
//! of u₀ lacks a constant, which is measured and added to λ²u_G.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::{Fields, Solution};
use crate::geometry::legendre::ORDER;
use crate::geometry::{Panel, modulus};
use crate::kernel::layer::{AllFields, Continuous};
use crate::lazy::cached;
use crate::quadrature::PanelDensity;
use crate::solver::equation::discretisation::Discretisation;
use crate::solver::equation::evaluator::Evaluator;
use crate::solver::equation::layers::Layers;
use crate::solver::equation::physics::Physics;
use crate::solver::equation::rigid::Wrench;
use crate::solver::equation::wall_rule::{POINTS, RulePoint, WallRule};
use crate::solver::{Wall, dot, max_norm};

/// Beyond so many nodes the rules on the walls are not kept, and only one is held at a time.
const KEPT_NODES: usize = 400_000;

/// What the fluid does to one boundary.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Load {
    /// The force, from the stress −pI + μ(∇v + ∇vᵀ); NaN if the pressure is many-valued. Where the
    /// wall's velocity jumps the stress cannot be integrated, and this is its finite part.
    pub force: [f64; 2],
    /// The torque about the origin, anticlockwise; NaN with the force.
    pub torque: f64,
    /// ∮ v·ν ds, the volume that leaves the fluid through it in unit time.
    pub flux: f64,
}

impl Load {
    /// Multiplies the force and the torque by a viscosity.
    #[cfg(feature = "files")]
    pub(crate) fn scale_stress(&mut self, viscosity: f64) {
        self.force = self.force.map(|component| viscosity * component);
        self.torque *= viscosity;
    }

    /// Adds the share of a flow on this length of wall, by evaluating its stress.
    pub(crate) fn add_element(&mut self, wall: Wall, length: f64, fields: &Fields) {
        let (normal @ [nx, ny], velocity) =
            (wall.normal.map(|component| component * length), fields.velocity);
        // The traction is what the wall does to the fluid.
        let [x, y] = fields.traction(normal, 1.0).map(|component| -component);
        self.force = [self.force[0] + x, self.force[1] + y];
        self.torque += wall.x * y - wall.y * x;
        self.flux += velocity[0] * nx + velocity[1] * ny;
    }
}

/// A flow as far as its loads need it. Torques are about the mesh's origin.
pub(crate) struct Loaded<'a> {
    pub(crate) discretisation: &'a Discretisation,
    pub(crate) layers: &'a Layers,
    pub(crate) densities: &'a [PanelDensity],
    /// The values of the rows at the nodes.
    pub(crate) rows: &'a [Complex64],
    /// U, if no other flow will share the rules on the walls, so that they may be fitted to this one.
    pub(crate) speed: Option<f64>,
}

impl Solution {
    /// The load on each boundary; on a periodic wall, that on one period of it.
    pub fn loads(&self) -> Vec<Load> {
        let Self { discretisation, layers, densities, samples, .. } = self;
        let (rows, speed) = (&samples.rows, Some(samples.speed));
        let mut sums = Loaded { discretisation, layers, densities, rows, speed }.wrenches();
        let walls = &discretisation.mesh.walls;
        for (boundary, pieces) in
            self.stress_integrals(|boundary| walls.is_open(boundary)).iter().enumerate()
        {
            if walls.is_open(boundary) {
                sums[boundary] = self.total(pieces);
            }
        }
        let in_users_units = self.in_users_units();
        let load = |(boundary, wrench)| {
            let (force, torque) = in_users_units(wrench);
            Load { force, torque, flux: self.flux(boundary) * walls.frame.scale }
        };
        sums.into_iter().enumerate().map(load).collect()
    }

    /// The map to a force, and a torque about the user's origin.
    pub(super) fn in_users_units(&self) -> impl Fn(Wrench) -> ([f64; 2], f64) {
        let frame = self.discretisation.mesh.walls.frame;
        let unit =
            if self.pressure_is_many_valued() { f64::NAN } else { self.discretisation.viscosity };
        move |(force, torque)| {
            (
                [force.re * unit, force.im * unit],
                (torque * frame.scale + (frame.origin.conj() * force).im) * unit,
            )
        }
    }
}

impl Discretisation {
    /// The rule on all walls with the true kernel, or with that of Stokes flow.
    pub(super) fn wall_rule(&self, of_stokes: bool) -> Arc<WallRule> {
        let make = || self.rule_with(&self.physics, of_stokes, |_| POINTS);
        match self.mesh.node_count() <= KEPT_NODES {
            true => cached(&self.on_walls[usize::from(of_stokes)], make).clone(),
            false => make(),
        }
    }

    fn rule_with(
        &self,
        physics: &Physics,
        of_stokes: bool,
        count: impl Fn(usize) -> usize,
    ) -> Arc<WallRule> {
        let physics = if of_stokes { &physics.stokes() } else { physics };
        Arc::new(WallRule::with_points(&self.grading.fine, physics, count))
    }
}

impl Loaded<'_> {
    /// For each panel, the fewest points that integrate a function as smooth as its density, its
    /// shape and its surroundings; and sums no sharper than loads need. `None` if the full rules serve better.
    fn fewest_points(&self) -> Option<(Vec<usize>, Physics)> {
        let Discretisation { mesh, grading, physics, on_walls, .. } = self.discretisation;
        let is_plain = on_walls[0].get().is_none() && !physics.formulation.is_mixed();
        let (fine, speed) = (&grading.fine, self.speed.filter(|_| is_plain)?);
        let share = |boundary: usize| mesh.length_of(boundary) / fine.loops[boundary].len() as f64;
        let shares = Vec::from_iter((0..fine.loops.len()).map(share));
        let count = |(index, (panel, density)): (usize, (&Panel, &PanelDensity))| {
            let allowed = mesh.tolerance * speed * shares[panel.span.boundary] / panel.length;
            let [x, y, _] = &density.series;
            let size = x.iter().chain(y).fold(speed, |size, term| size.max(term.abs()));
            let shape = |k: usize| modulus(panel.derivative_series[k]) * size / panel.length;
            // Even a constant density leaves terms such as r ln r beside a corner.
            let rate = 1.0 + physics.lambda() + physics.weights(panel).single;
            let (amplitude, ellipse) =
                (size * panel.length * rate + x[1].abs() + y[1].abs(), fine.clear_ellipse(index));
            let hidden = |k: usize| amplitude * ellipse.powi(-(k as i32)) / (1 + k * k) as f64;
            let shows = |&k: &usize| x[k].abs() + y[k].abs() + shape(k) + hidden(k) > allowed;
            // A rule of n points first misses the degree 2n, and the torque's arm adds one.
            let degree = (0..ORDER).rfind(shows).unwrap_or(0) + 1;
            let is_rough = fine.touches_corner(index) || physics.lambda() * panel.length > 1.0;
            if is_rough { POINTS } else { (degree / 2 + 1).clamp(2, POINTS) }
        };
        let panels = fine.panels.par_iter().zip(self.densities).enumerate();
        let terms = mesh.panels.iter().map(|panel| physics.term_size(panel)).fold(1.0, f64::max);
        let enough =
            0.1 * mesh.tolerance * speed / (terms * max_norm(&self.layers.density)).max(speed);
        // Other translations pay only if they are much shorter.
        let precision = if enough > 100.0 * mesh.precision { enough } else { mesh.precision };
        Some((panels.with_min_len(256).map(count).collect(), physics.with_precision(precision)))
    }

    /// The load on each closed boundary.
    pub(crate) fn wrenches(&self) -> Vec<Wrench> {
        let Discretisation { mesh, physics, .. } = self.discretisation;
        let lambda_squared = physics.lambda().powi(2);
        let of_sources = |boundary: usize| {
            let (mut force, mut torque) = (Complex64::ZERO, 0.0);
            for node in mesh.nodes_of(boundary) {
                let (mu, position) = (self.layers.density[node], mesh.node(node));
                let weights = physics.weights(&mesh.panels[node / ORDER]);
                let pull = mu * (weights.single * mesh.weight(node));
                force += Complex64::I * pull
                    + position * (lambda_squared * weights.double * dot(mu, mesh.element(node)));
                torque += dot(position, pull);
            }
            (force, torque)
        };
        let mut sums: Vec<Wrench> = (0..mesh.loops.len()).map(of_sources).collect();
        for sink in &self.layers.known.sinks {
            sums[sink.boundary].0 += sink.center * (lambda_squared * sink.flux);
        }
        if mesh.walls.is_enclosed() {
            sums[0] = sums[1..]
                .iter()
                .fold(Wrench::default(), |sum, body| (sum.0 - body.0, sum.1 - body.1));
        }
        // At λ = 0 the terms on the walls cancel.
        if lambda_squared > 0.0 {
            self.add_wall_terms(&mut sums);
        }
        sums
    }

    /// Adds the terms of F and T in u, u₀, u_G and p_b.
    fn add_wall_terms(&self, sums: &mut [Wrench]) {
        let Discretisation { mesh, grading, physics, .. } = self.discretisation;
        let (fine, known, lambda_squared) =
            (&grading.fine, &self.layers.known, physics.lambda().powi(2));
        let normal = |point: &RulePoint| -Complex64::I * point.element;
        let fewest = self.fewest_points();
        let rule = |of_stokes: bool| match &fewest {
            Some((counts, physics)) => {
                self.discretisation.rule_with(physics, of_stokes, |panel| counts[panel])
            }
            None => self.discretisation.wall_rule(of_stokes),
        };
        let of_stokes = || {
            let rule = rule(true);
            let weighting =
                rule.weighting(|point, _| [2.0 * normal(point).re, 2.0 * normal(point).im]);
            rule.evaluator.gradient_sums(self.densities, &weighting)
        };
        let of_own = || {
            let rule = rule(false);
            let weighting =
                rule.weighting(|point, z| [dot(z, normal(point)), -dot(z, point.element)]);
            (rule.evaluator.continuous_sums(self.densities, &weighting), rule)
        };
        let (gradients, (continuous, full)) = match mesh.node_count() <= KEPT_NODES {
            true => rayon::join(of_stokes, of_own),
            false => (of_stokes(), of_own()),
        };
        let mut add_velocity = |boundary: usize, position: Complex64, element, gradient| {
            sums[boundary].0 -= position * (lambda_squared * dot(gradient, element));
            sums[boundary].1 -= 2.0 * dot(gradient, -Complex64::I * element);
        };
        // Where the velocity is given, the data are its solved value.
        for node in 0..mesh.node_count() {
            let panel = &mesh.panels[node / ORDER];
            if physics.row(panel).is_velocity() {
                let (boundary, position) = (panel.span.boundary, mesh.node(node));
                let carried = self.discretisation.carried(self.layers, boundary, position);
                add_velocity(boundary, position, mesh.element(node), self.rows[node] + carried);
            }
        }
        if physics.formulation.is_mixed() {
            let openings = self.discretisation.opening_rule();
            let rule = openings.filter(|_| !physics.formulation.has_slip()).unwrap_or(&full);
            let gradients = rule.gradient(self.densities, known);
            for ((point, target), gradient) in rule.points.iter().zip(rule.targets()).zip(gradients)
            {
                let panel = &fine.panels[point.panel];
                if !physics.row(panel).is_velocity() {
                    add_velocity(panel.span.boundary, target.position, point.element, gradient);
                }
            }
        }
        let constant = if mesh.walls.lattice.is_some() { self.lacking_constant() } else { 0.0 };
        for (point, target) in full.points.iter().zip(full.targets()) {
            sums[fine.panels[point.panel].span.boundary].1 += constant
                * dot(target.position, normal(point))
                - lambda_squared * known.potential(target) * dot(target.position, point.element);
        }
        for (sum, ([stokes], [own])) in sums.iter_mut().zip(gradients.into_iter().zip(continuous)) {
            sum.1 += stokes + lambda_squared * own;
        }
    }

    /// The real part of W less that of u₀, at a point of the fluid.
    fn lacking_constant(&self) -> f64 {
        let (fine, physics) = (&self.discretisation.grading.fine, &self.discretisation.physics);
        let longest = (0..fine.panels.len())
            .max_by(|&a, &b| fine.panels[a].length.total_cmp(&fine.panels[b].length));
        let (index, panel) =
            longest.map_or((0, &fine.panels[0]), |index| (index, &fine.panels[index]));
        let depth = 0.5 * fine.width(index, 0.0).min(panel.length);
        let target = fine.locate(panel.point(0.0) - panel.normal(0.0) * depth, 0.0);
        let target = target.unwrap_or_else(|| self.discretisation.beside_wall(index, 0.0));
        let [full, stokes] =
            [physics, &physics.stokes()].map(|physics| Evaluator::new(fine, physics, vec![target]));
        let laplacian = |evaluator: &Evaluator| {
            let fields = evaluator.evaluate(AllFields::but_u(0.0), self.densities)[0];
            fields[3] + fields[5]
        };
        let [green, _] = full.evaluate(Continuous, self.densities)[0];
        laplacian(&full) - physics.lambda().powi(2) * green - laplacian(&stokes)
    }
}
