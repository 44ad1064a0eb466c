//! The errors that the error flow cannot show, since they vary within a coarse panel.

use num_complex::Complex64;

use super::assessment::{HESSIAN_ROUNDING, ROUNDING_SPREAD, is_at_kink};
use super::check::CheckPoint;
use super::error_flow::{ErrorFlow, Gauges, RULE, Scales};
use crate::geometry::legendre::{self, ORDER};
use crate::geometry::modulus;
use crate::kernel::layer::AllFields;
use crate::linear::dense::add_multiple;
use crate::solver::budget::STRESS_ALLOWANCE;
use crate::solver::equation::discretisation::Discretisation;
use crate::solver::equation::evaluator::Evaluator;
use crate::solver::equation::formulation::by_parts;
use crate::solver::{Solution, dot, max_norm};

/// The Hessian on a panel of length h, times h, for a unit mismatch: at most, and for a unit
/// second difference of it.
const STEEPEST: f64 = 1e3;
const RIPPLE: f64 = 100.0;
/// Where the slope of the mismatch is measured on a panel. It peaks at the ends.
const SLOPE_PLACES: [f64; 4] = [-0.9999, -0.98, 0.98, 0.9999];
/// The vorticity and the pressure may err by this many times that slope.
const CONJUGATE: f64 = 4.0;
/// Lubrication theory holds in a wedge of fewer radians than this.
const THIN_WEDGE: f64 = 1.0;

#[derive(Clone, Copy)]
pub(super) struct LocalErrors<'a> {
    pub(super) solution: &'a Solution,
    pub(super) gauges: &'a Gauges,
    /// At the gauges on the walls, over U.
    pub(super) mismatches: &'a [Complex64],
    pub(super) scales: Scales,
}

impl LocalErrors<'_> {
    pub(super) fn add_to(&self, flow: &mut ErrorFlow) {
        self.add_squeezing(flow);
        self.add_ripples(flow);
        self.add_wedges(flow);
        self.add_slopes(flow);
        self.add_rounding(flow);
    }

    /// The gauges of each fine panel, with their mismatches.
    fn by_part(&self) -> impl Iterator<Item = (&[CheckPoint], &[Complex64])> {
        self.gauges.walls.points.chunks(ORDER + 1).zip(self.mismatches.chunks(ORDER + 1))
    }

    /// About the size of μ on a fine panel, over U.
    fn density(&self, part: usize) -> f64 {
        let [x, y, _] = &self.solution.densities[part].values;
        modulus(Complex64::new(x[0], y[0])) / self.solution.samples.speed
    }

    /// Counts an error in the stress at ξ on a coarse panel.
    fn note(&self, flow: &mut ErrorFlow, (panel, xi): (usize, f64), stress: f64) {
        if stress > flow.stress {
            (flow.stress, flow.place) =
                (stress, self.solution.discretisation.mesh.panels[panel].point(xi));
        }
        flow.by_panel[panel] = flow.by_panel[panel].max(stress);
    }

    /// Adds the pressure that drives the leaks near a tip out of its wedge: 12Q/w³ along the way, for
    /// a flux Q through a width w.
    fn add_wedges(&self, flow: &mut ErrorFlow) {
        let Discretisation { mesh, grading, physics, .. } = &*self.solution.discretisation;
        let (fine, mut leaks) = (&grading.fine, vec![0.0; grading.fine.panels.len()]);
        for (points, values) in self.by_part() {
            let panel = &fine.panels[points[0].part];
            let terms = values.iter().zip(RULE[0]).zip(RULE[1]);
            let terms =
                terms.map(|((&value, xi), weight)| weight * dot(value, panel.derivative(xi)));
            leaks[points[0].part] =
                if physics.row(panel).is_velocity() { terms.sum() } else { 0.0 };
        }
        for [_, _, after, _] in mesh.corner_zones() {
            let (angle, parts) = (mesh.opening_angle(after), &grading.first_fine[after..after + 2]);
            let (mut flux, mut distance, mut pressure) = (0.0, 0.0, 0.0);
            for part in (parts[0]..parts[1]).filter(|_| angle < THIN_WEDGE) {
                let opposite = fine.step(parts[0], parts[0] as isize - part as isize - 1);
                let (before, length) = (flux, fine.panels[part].length);
                flux += leaks[part] + leaks[opposite];
                if grading.fine_weights[part] == 1.0 {
                    let width = angle * (distance + 0.3 * length);
                    let resistance = 12.0 / width.powi(3) + physics.lambda().powi(2) / width;
                    pressure += resistance * length * f64::abs(before).max(flux.abs());
                }
                distance += length;
            }
            self.note(flow, (after, -1.0), pressure / self.scales.pressure);
        }
    }

    /// Adds the slope of the mismatch along the panels that are short enough for it to matter. It is
    /// taken from the Hessian as users get that, and so holds the rounding of its evaluation too.
    fn add_slopes(&self, flow: &mut ErrorFlow) {
        let Solution { discretisation, samples, layers, densities, .. } = self.solution;
        let Discretisation { mesh, grading, physics, budget, .. } = &**discretisation;
        let (fine, mut places, mut targets) = (&grading.fine, Vec::new(), Vec::new());
        for (points, values) in self.by_part() {
            let CheckPoint { panel, xi, part, share, .. } = points[0];
            let rounding = ROUNDING_SPREAD * HESSIAN_ROUNDING * self.density(part);
            let tail = densities[part].weights.double * densities[part].tail() / samples.speed;
            // A tail of the density makes an error about as steep, even with no mismatch.
            let most = STEEPEST * max_norm(values).max(2.0 * tail) + rounding;
            if most > budget.promise() * self.scales.hessian * fine.panels[part].length
                && grading.fine_weights[part] == 1.0
                && physics.row(&fine.panels[part]).is_velocity()
                && !is_at_kink(mesh, panel)
            {
                // An end of the panel may lie within a corner's exempt radius R, at r. The error falls as 1/r
                // from there, and the next panel's weight is at least r/(4R).
                let at_radius = |place: f64| {
                    (4.0 * grading.fine_weights[fine.step(part, place.signum() as isize)]).min(1.0)
                };
                places.extend(
                    SLOPE_PLACES
                        .map(|place| (panel, xi + share * (place - RULE[0][0]), at_radius(place))),
                );
                targets.extend(SLOPE_PLACES.map(|place| discretisation.beside_wall(part, place)));
            }
        }
        if targets.is_empty() {
            return;
        }
        let (evaluator, lambda_squared) =
            (Evaluator::new(fine, physics, targets), physics.lambda().powi(2));
        let found = evaluator.evaluate(AllFields::but_u(lambda_squared), densities);
        for ((mut fields, target), (index, xi, weight)) in
            found.into_iter().zip(evaluator.targets()).zip(places)
        {
            add_multiple(&mut fields, 1.0, &layers.known.at(target, lambda_squared));
            let (panel, [.., xx, xy, yy, _]) = (&mesh.panels[index], fields);
            let along = panel.derivative(xi);
            let spin = discretisation.motion(layers, panel.span.boundary).map_or(0.0, |it| it.spin);
            let slope = Complex64::new(xx, xy) * along.re + Complex64::new(xy, yy) * along.im;
            let mut series = [Complex64::ZERO; ORDER + 1];
            series[..ORDER]
                .copy_from_slice(&legendre::coefficients(&samples.rows[ORDER * index..][..ORDER]));
            let given = legendre::value(&legendre::quotient(&series, xi), xi) - spin * along;
            let error = modulus((slope - given) / samples.speed) / modulus(along);
            self.note(flow, (index, xi), CONJUGATE * weight * error / self.scales.hessian);
        }
    }

    /// Adds the rounding of a double layer's stress on the panels graded towards a corner. In the pressure
    /// it peaks between the points that a measurement could afford.
    fn add_rounding(&self, flow: &mut ErrorFlow) {
        for (points, _) in self.by_part() {
            let CheckPoint { panel, xi, part, nearness, .. } = points[0];
            let size = self.solution.densities[part].weights.double * self.density(part);
            self.note(flow, (panel, xi), HESSIAN_ROUNDING * size * nearness / self.scales.hessian);
        }
    }

    /// Adds the stress of the mismatch that varies within each panel graded towards a corner, which
    /// no polynomial on the coarse panel holds.
    fn add_ripples(&self, flow: &mut ErrorFlow) {
        for (points, values) in self.by_part().filter(|(points, _)| points[0].nearness > 0.0) {
            let CheckPoint { panel, nearness, balance, .. } = points[0];
            let bends =
                values.windows(3).map(|v| by_parts(v[0] - 2.0 * v[1] + v[2], balance).norm());
            let stress = RIPPLE * bends.fold(0.0, f64::max) * nearness / self.scales.hessian;
            self.note(flow, (panel, points[0].xi), stress);
        }
    }

    /// Adds what no solve on this mesh can see. The part P₁₆ of a mismatch squeezes a gap, as
    /// lubrication theory says; and a panel that stands off the true wall changes the gap's width.
    fn add_squeezing(&self, flow: &mut ErrorFlow) {
        let Self { gauges, mismatches, scales, .. } = *self;
        let (Discretisation { mesh, physics, grading, .. }, walls) =
            (&*self.solution.discretisation, &gauges.walls);
        let leak = |(point, mismatch): (&CheckPoint, &Complex64)| {
            let panel = &mesh.panels[point.panel];
            let equation = physics.row(panel).at(Complex64::I * panel.normal(point.xi));
            equation.row.velocity[0] * dot(mismatch * equation.frame(), equation.tangent).abs()
        };
        let leaks =
            walls.by_panel(mesh.panels.len(), walls.points.iter().zip(mismatches).map(leak));
        let whole = walls.by_panel(mesh.panels.len(), walls.sizes(mismatches));
        for (index, panel) in mesh.panels.iter().enumerate() {
            if grading.coarse_weights[index] < 1.0 {
                continue;
            }
            let is_corner = mesh.touches_corner(index);
            let width =
                if is_corner { mesh.width(index, 0.0) } else { gauges.crossings[index].width };
            let aspect = panel.length / width;
            let squeeze = 0.01 * aspect * leaks[index];
            let shear = (scales.hessian / STRESS_ALLOWANCE).min(1.0 / width);
            let velocity = whole[index].max(squeeze).max(panel.displacement() * shear);
            let stress = ((whole[index] + 6.0 * squeeze) / (width * scales.hessian))
                .max(0.25 * aspect * squeeze / (width * scales.pressure));
            (flow.velocity, flow.stress) = (flow.velocity.max(velocity), flow.stress.max(stress));
            flow.by_panel[index] = flow.by_panel[index].max(velocity).max(stress);
        }
    }
}
