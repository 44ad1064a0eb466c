//! The loads on the pieces of a boundary, whose stress may be singular at their ends.
//!
//! The traction is dT/ds − λ²(u_G − ip_b)τ, in the terms of the loads on whole boundaries. Here
//!
//! ```text
//! T = 2∇u + ∫ (Φ − 2iμ) dy/(z − y)/(2π) + Σ Φ_k log(z − y_k)/(2π),
//! ```
//!
//! where Φ sums the single layer along each boundary from a point y_k, and Φ_k is its total. T is
//! continuous, so the loads follow by parts. At a corner it is a constant plus powers of the
//! distance, which form geometric series on panels that halve, and Wynn's algorithm gives their limit.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use super::Solution;
use super::extrapolation::{limit, precision_for_limits};
use crate::geometry::legendre::{self, ORDER};
use crate::geometry::{Mesh, modulus};
use crate::kernel::layer::{Cauchy, Continuous, Weights};
use crate::quadrature::PanelDensity;
use crate::solver::budget::LOAD_ALLOWANCE;
use crate::solver::dot;
use crate::solver::equation::discretisation::Discretisation;
use crate::solver::equation::factored::interpolate;
use crate::solver::equation::physics::Physics;
use crate::solver::equation::rigid::Wrench;
use crate::solver::equation::wall_rule::{POINTS, RulePoint, WallRule};

/// What the fluid does to one piece of a boundary.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PieceLoad {
    /// The force. It is NaN where it is infinite, as beside a jump in the velocity, or otherwise
    /// cannot be had to a hundred times the tolerance.
    pub force: [f64; 2],
    /// The torque about the origin, anticlockwise; NaN with the force.
    pub torque: f64,
    /// ∫ v·ν ds, the volume that leaves the fluid through it in unit time.
    pub flux: f64,
    /// The mean of −ν·σν; NaN with the force, unless the condition gives it.
    pub pressure: f64,
}

/// Integrals over a piece, in the mesh's units: of the traction t, of z × t, of ν·t and of one.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    traction: Complex64,
    moment: f64,
    normal: f64,
    pub(super) length: f64,
    /// The integrals of ν and of z × ν, which are the load of a unit pressure.
    facing: (Complex64, f64),
    /// The error that extrapolation may have left in the traction's integral.
    pub(super) uncertainty: f64,
}

impl Sums {
    /// Adds a force that acts at a point where the wall has this normal.
    pub(super) fn add(&mut self, force: Complex64, position: Complex64, normal: Complex64) {
        self.traction += force;
        self.moment += (position.conj() * force).im;
        self.normal += dot(normal, force);
    }
}

impl Solution {
    /// The load on each piece of each boundary. The list is empty for a boundary that is one piece
    /// and no opening: see [`Self::loads`].
    pub fn piece_loads(&self) -> Vec<Vec<PieceLoad>> {
        let Discretisation { mesh, physics, viscosity, .. } = &*self.discretisation;
        let walls = &*mesh.walls;
        let is_listed = |boundary: usize| {
            walls.has_pieces(boundary)
                || physics.formulation.rows[walls.loops[boundary].start].is_open()
        };
        if !(0..walls.loops.len()).any(is_listed) {
            return vec![Vec::new(); walls.loops.len()];
        }
        let integrals = || match walls.lattice {
            Some(_) => self.stress_integrals(is_listed),
            None => self.by_resultants(is_listed),
        };
        let (all, fluxes) = rayon::join(integrals, || self.fluxes());
        let allowed = self.allowed_error(all.iter().flatten());
        let (reference, unit) = (self.samples.reference, viscosity / walls.frame.scale);
        let in_users_units = self.in_users_units();
        let load = |boundary: usize, piece: usize, sums: Sums| {
            let in_piece = |&segment: &usize| walls.segments[segment].piece == piece;
            let flux: f64 =
                walls.loops[boundary].clone().filter(in_piece).map(|segment| fluxes[segment]).sum();
            let known = if sums.uncertainty <= allowed { 1.0 } else { f64::NAN };
            let excess =
                self.given_pressure(boundary, piece).unwrap_or(-known * sums.normal / sums.length);
            let force = sums.facing.0 * (reference / unit) - sums.traction;
            let torque = sums.facing.1 * (reference / unit) - sums.moment;
            let (force, torque) = in_users_units((known * force, known * torque));
            PieceLoad {
                force,
                torque,
                flux: flux * walls.frame.scale,
                pressure: excess * unit + reference,
            }
        };
        let loads = |(boundary, pieces): (usize, Vec<Sums>)| {
            pieces
                .into_iter()
                .enumerate()
                .map(|(piece, sums)| load(boundary, piece, sums))
                .collect()
        };
        all.into_iter().enumerate().map(loads).collect()
    }

    /// The error that the force on one of these pieces may have.
    fn allowed_error<'a>(&self, pieces: impl Iterator<Item = &'a Sums>) -> f64 {
        let accuracy = self.discretisation.mesh.tolerance.max(0.1 * self.error_estimate());
        let sizes = pieces.map(|sums| sums.traction.norm());
        LOAD_ALLOWANCE * accuracy * sizes.fold(self.samples.speed, f64::max)
    }

    /// The load on all these pieces; NaN if that on any is not known.
    pub(super) fn total(&self, pieces: &[Sums]) -> Wrench {
        let allowed = self.allowed_error(pieces.iter());
        let known =
            if pieces.iter().all(|sums| sums.uncertainty <= allowed) { 1.0 } else { f64::NAN };
        pieces.iter().fold(Wrench::default(), |sum, piece| {
            (sum.0 - known * piece.traction, sum.1 - known * piece.moment)
        })
    }

    /// The integrals over the pieces of some boundaries, by way of T.
    fn by_resultants(&self, is_listed: impl Fn(usize) -> bool) -> Vec<Vec<Sums>> {
        let (fine, physics) = (&self.discretisation.grading.fine, &self.discretisation.physics);
        let precise = physics.with_precision(precision_for_limits(fine));
        let rule =
            WallRule::new(fine, &precise, |panel| is_listed(fine.panels[panel].span.boundary));
        let (gradients, mut resultants) =
            rayon::join(|| self.wall_gradients(&rule, &precise), || Resultants::new(self, &rule));
        resultants.add_gradients(gradients);
        let regular = self.regular_tractions(&rule);
        let of_boundary = |boundary| match is_listed(boundary) {
            true => resultants.integrate(boundary, &regular),
            false => Vec::new(),
        };
        (0..fine.loops.len()).map(of_boundary).collect()
    }

    /// ∇u at the points of a rule. Where the velocity is given, the data are its solved value.
    fn wall_gradients(&self, rule: &WallRule, precise: &Physics) -> Vec<Complex64> {
        let Self { discretisation, layers, densities, samples, .. } = self;
        let (mesh, fine) = (&discretisation.mesh, &discretisation.grading.fine);
        let is_given = |panel: usize| precise.row(&fine.panels[panel]).is_velocity();
        let is_solved = |panel: usize| !is_given(panel) && !rule.on(panel..panel + 1).is_empty();
        let solved = (0..fine.panels.len())
            .any(is_solved)
            .then(|| WallRule::new(fine, precise, is_solved).gradient(densities, &layers.known));
        let (mut solved, given) =
            (solved.into_iter().flatten(), interpolate(mesh, &samples.rows, fine));
        let mut gradients = Vec::with_capacity(rule.points.len());
        for (points, targets) in rule.points.chunks(POINTS).zip(rule.targets().chunks(POINTS)) {
            let panel = points[0].panel;
            if !is_given(panel) {
                gradients.extend(solved.by_ref().take(POINTS));
                continue;
            }
            let series = legendre::coefficients(&given[ORDER * panel..][..ORDER]);
            let boundary = fine.panels[panel].span.boundary;
            gradients.extend(points.iter().zip(targets).map(|(point, target)| {
                legendre::value(&series, point.xi)
                    + discretisation.carried(layers, boundary, target.position)
            }));
        }
        gradients
    }

    /// The mean of −ν·σν on a piece whose condition gives it.
    fn given_pressure(&self, boundary: usize, piece: usize) -> Option<f64> {
        let Discretisation { mesh, physics, .. } = &*self.discretisation;
        let (mut integral, mut length) = (0.0, 0.0);
        for node in mesh.nodes_of(boundary) {
            let panel = &mesh.panels[node / ORDER];
            if mesh.walls.segments[panel.span.segment].piece == piece {
                let equation = Some(physics.at_node(panel, node % ORDER))
                    .filter(|at| at.row.is_open() && at.row.strain == 2.0)?;
                let normal = dot(self.samples.rows[node] * equation.frame(), equation.tangent);
                integral += (self.layers.pumps[panel.span.segment] - normal) * mesh.weight(node);
                length += mesh.weight(node);
            }
        }
        Some(integral / length)
    }

    /// At each point of a rule, the terms of the traction that are not in T, times ds.
    fn regular_tractions(&self, rule: &WallRule) -> Vec<Complex64> {
        let (known, lambda_squared) =
            (&self.layers.known, self.discretisation.physics.lambda().powi(2));
        let continuous = match lambda_squared > 0.0 {
            true => rule.evaluator.evaluate(Continuous, &self.densities),
            false => vec![[0.0; 2]; rule.points.len()],
        };
        let at_point = |(index, [green, potential]): (usize, [f64; 2])| {
            let pressure =
                lambda_squared * potential + known.at(&rule.targets()[index], lambda_squared)[6];
            Complex64::new(-lambda_squared * green - known.hessian[0] - known.hessian[2], pressure)
                * rule.points[index].element
        };
        continuous.into_iter().enumerate().map(at_point).collect()
    }
}

/// T at the points of a rule.
struct Resultants<'a> {
    mesh: &'a Mesh,
    rule: &'a WallRule,
    /// T without its logarithms.
    values: Vec<Complex64>,
    /// For each boundary, the panel that starts at y_k, and Φ_k.
    cuts: Vec<(usize, Complex64)>,
}

impl<'a> Resultants<'a> {
    /// As yet without the term in ∇u.
    fn new(solution: &'a Solution, rule: &'a WallRule) -> Self {
        let mesh = &*solution.discretisation.grading.fine;
        let (mut cuts, mut cauchy) = (Vec::new(), vec![PanelDensity::default(); mesh.panels.len()]);
        for panels in &mesh.loops {
            let longest = panels
                .clone()
                .max_by(|&a, &b| mesh.panels[a].length.total_cmp(&mesh.panels[b].length));
            let (cut, mut force) = (longest.unwrap_or(panels.start), Complex64::ZERO);
            for panel in (cut..panels.end).chain(panels.start..cut) {
                let PanelDensity { series, weights, .. } = &solution.densities[panel];
                let mu: [Complex64; ORDER] =
                    std::array::from_fn(|k| Complex64::new(series[0][k], series[1][k]));
                let (at_nodes, derivatives) =
                    (legendre::values(&mu), &mesh.panels[panel].derivatives);
                let rates: [Complex64; ORDER] = std::array::from_fn(|j| {
                    at_nodes[j] * (weights.single * modulus(derivatives[j]))
                });
                let summed = legendre::integral(&legendre::coefficients(&rates));
                let mut terms: [Complex64; ORDER] = std::array::from_fn(|k| {
                    summed[k] - Complex64::I * mu[k] * (2.0 * weights.double)
                });
                terms[0] += force;
                force += summed.iter().sum::<Complex64>();
                let parts =
                    |z: [Complex64; ORDER]| [z.map(|z| z.re), z.map(|z| z.im), [0.0; ORDER]];
                cauchy[panel] = PanelDensity {
                    values: parts(legendre::values(&terms)),
                    series: parts(terms),
                    weights: Weights { double: 1.0, single: 0.0 },
                    ..PanelDensity::default()
                };
            }
            cuts.push((cut, force));
        }
        let on_wall = |(point, [re, im]): (&RulePoint, [f64; 2])| {
            let [own_re, own_im] =
                [0, 1].map(|part| legendre::value(&cauchy[point.panel].series[part], point.xi));
            // By Plemelj's formula, for the limit from the fluid.
            Complex64::new(re + 0.5 * own_im, im - 0.5 * own_re)
        };
        let values = rule.points.iter().zip(rule.evaluator.evaluate(Cauchy, &cauchy));
        Self { mesh, rule, values: values.map(on_wall).collect(), cuts }
    }

    fn add_gradients(&mut self, gradients: Vec<Complex64>) {
        self.values
            .iter_mut()
            .zip(gradients)
            .for_each(|(value, gradient)| *value += 2.0 * gradient);
        self.rule.extend_to_corners(&mut self.values);
    }

    /// T along a boundary's points in this order, and what it gains on the way round.
    fn along(&self, order: &[usize]) -> (Vec<Complex64>, Complex64) {
        let (mut values, mut gain): (Vec<_>, _) =
            (order.iter().map(|&point| self.values[point]).collect(), Complex64::ZERO);
        for &(cut, force) in self.cuts.iter().filter(|(_, force)| *force != Complex64::ZERO) {
            let arm = |point: usize| {
                let target = &self.rule.targets()[point];
                self.mesh.panels[cut].relative([target.position, target.residue])
            };
            let (mut angle, factor) = (0.0, force / TAU);
            for (k, &point) in order.iter().enumerate() {
                values[k] += factor * Complex64::new(modulus(arm(point)).ln(), angle);
                let next = order[(k + 1) % order.len()];
                let turn = (arm(next) / arm(point)).arg();
                // The fluid passes y_k clockwise.
                let passes =
                    self.rule.points[next].panel == cut && self.rule.points[point].panel != cut;
                angle += if passes && turn > 0.0 { turn - TAU } else { turn };
            }
            gain += factor * Complex64::I * angle;
        }
        (values, gain)
    }

    /// The integrals over each piece of a boundary.
    fn integrate(&self, boundary: usize, regular: &[Complex64]) -> Vec<Sums> {
        let (mesh, panels) = (self.mesh, self.mesh.loops[boundary].clone());
        let first =
            panels.clone().find(|&panel| mesh.starts_at_corner(panel)).unwrap_or(panels.start);
        let order: Vec<usize> =
            self.rule.on(first..panels.end).chain(self.rule.on(panels.start..first)).collect();
        let (values, gain) = self.along(&order);
        let panel_at = |k: usize| self.rule.points[order[k * POINTS]].panel;
        let mut starts: Vec<usize> =
            (0..panels.len()).filter(|&k| k == 0 || mesh.starts_at_corner(panel_at(k))).collect();
        starts.push(panels.len());
        let edges: Vec<Range<usize>> = starts.windows(2).map(|ends| ends[0]..ends[1]).collect();

        // Each corner has a limit from either side, and the surer one serves both.
        let mean = |k: usize| {
            let points = k * POINTS..(k + 1) * POINTS;
            let lengths = points.clone().map(|j| modulus(self.rule.points[order[j]].element));
            let sum: Complex64 =
                values[points].iter().zip(lengths.clone()).map(|(t, ds)| t * ds).sum();
            (sum / lengths.sum::<f64>(), mesh.panels[panel_at(k)].length)
        };
        let corner = |index: usize| {
            if !mesh.starts_at_corner(first) {
                return (values[0], 0.0);
            }
            let before = edges[(index + edges.len() - 1) % edges.len()].clone().rev();
            let (after, before) = (limit(edges[index].clone().map(mean)), limit(before.map(mean)));
            if after.1 <= before.1 {
                after
            } else {
                (before.0 - gain * f64::from(index == 0), before.1)
            }
        };
        let mut corners: Vec<(Complex64, f64)> = (0..edges.len()).map(corner).collect();
        corners.push((corners[0].0 + gain, corners[0].1));

        let piece_of = |panel: usize| mesh.walls.segments[mesh.panels[panel].span.segment].piece;
        let mut pieces = vec![Sums::default(); 1 + panels.map(piece_of).max().unwrap_or(0)];
        for (edge, ends) in edges.iter().zip(corners.windows(2)) {
            let (last, sums) =
                (panel_at(edge.end - 1), &mut pieces[piece_of(panel_at(edge.start))]);
            let end = mesh.panels[mesh.step(last, 1)].start;
            sums.add(ends[1].0 - ends[0].0, end, mesh.panels[last].normal(1.0));
            let start = mesh.panels[panel_at(edge.start)].start;
            sums.facing.0 -= Complex64::I * (end - start);
            sums.facing.1 -= 0.5 * dot(end - start, end + start);
            sums.uncertainty += ends[0].1 + ends[1].1;
            for k in edge.start * POINTS..edge.end * POINTS {
                let (point, value) = (self.rule.points[order[k]], values[k] - ends[0].0);
                let (panel, ds) = (&mesh.panels[point.panel], modulus(point.element));
                let tangent = point.element / ds;
                sums.moment -= (point.element.conj() * value).im;
                sums.normal -= dot(tangent, value) * panel.turning_rate(point.xi) * point.weight;
                sums.length += ds;
                sums.add(
                    regular[order[k]],
                    self.rule.targets()[order[k]].position,
                    -Complex64::I * tangent,
                );
            }
        }
        pieces
    }
}
