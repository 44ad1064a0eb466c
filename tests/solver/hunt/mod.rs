//! The hunt for wrong answers: a result that says it has converged must keep the promise, on hard
//! domains at any λ and any tolerance.
//!
//! `HUNT=0..2000 cargo test --release --test solver hunt -- --nocapture` tries those seeds.

mod cases;
mod flows;

use std::ops::Range;

use bie_solve::{Data, Domain, Method, Solution, Solver, Wall};
use num_complex::Complex64;

pub use cases::Draw;
use cases::{Case, KINDS, Law};
pub use flows::edge_mode;

/// The seeds that every run of the tests tries.
const SAMPLE: Range<u64> = 0..30;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Verdict {
    Right,
    /// It missed the tolerance, and said so.
    Warned,
    /// It warned, though no point that was tried misses the tolerance.
    Cautious,
    Refused,
    Wrong,
}

/// A case as the solver sees it: turned, shifted and scaled.
struct Placed {
    case: Case,
    turn: Complex64,
    shift: Complex64,
    scale: f64,
}

impl Placed {
    fn domain(&self) -> Domain {
        let mut curves = self.case.curves.iter().map(|curve| {
            curve
                .rotated(self.turn.arg())
                .translated([self.shift.re, self.shift.im])
                .scaled(self.scale)
        });
        let first = if self.case.exterior { Domain::exterior } else { Domain::interior };
        let first = first(curves.next().unwrap());
        curves.fold(first, Domain::with_hole)
    }

    fn inward(&self, [x, y]: [f64; 2]) -> Complex64 {
        (Complex64::new(x, y) / self.scale - self.shift) * self.turn.conj()
    }

    fn velocity(&self, point: [f64; 2]) -> Complex64 {
        (self.case.flow)(self.inward(point)).velocity * self.turn
    }

    /// The traction of the known flow, in the case's units of stress.
    fn traction(&self, wall: Wall) -> Complex64 {
        let (state, normal) = (
            (self.case.flow)(self.inward([wall.x, wall.y])),
            Complex64::new(wall.normal[0], wall.normal[1]),
        );
        state.strain.unwrap() * (normal * self.turn.conj()).conj() * self.turn
            - state.pressure * normal
    }

    fn data(&self) -> Data<'_> {
        let (pair, scale) = (|z: Complex64| [z.re, z.im], self.scale);
        let pressure =
            move |wall: Wall| (self.case.flow)(self.inward([wall.x, wall.y])).pressure / scale;
        let of_law = |law: Law| match law {
            Law::Pressure => Data::pressure(pressure),
            Law::Outflow => Data::outflow(pressure),
            Law::Inflow(flux) => Data::inflow(flux * scale),
            Law::Traction => Data::traction(move |wall| pair(self.traction(wall) / scale)),
            Law::SlipAtRest(length) => Data::slip(length * scale),
            Law::Slip(length) => Data::slip_past(length * scale, move |wall| {
                let tangent = Complex64::new(-wall.normal[1], wall.normal[0]);
                pair(
                    self.velocity([wall.x, wall.y])
                        + length * (self.traction(wall) / tangent).re * tangent,
                )
            }),
        };
        let walls = Data::velocity(move |wall| pair(self.velocity([wall.x, wall.y])));
        self.case.laws.iter().fold(walls, |data, &([boundary, piece], law)| {
            data.on_piece(boundary, piece, of_law(law))
        })
    }

    fn is_exempt(&self, point: [f64; 2]) -> bool {
        let near = |&([x, y], width): &([f64; 2], f64)| {
            (self.inward(point) - Complex64::new(x, y)).norm() < 1e-3 * width
        };
        self.case.corners.iter().any(near)
    }

    /// Points on the walls, in the middle of the narrow part, and at every depth.
    fn points(&self, solution: &Solution, draw: &mut Draw) -> Vec<[f64; 2]> {
        let nodes = solution.densities();
        let point = |k: usize| {
            let wall = nodes[draw.below(nodes.len())].wall;
            let width = self.case.width;
            let depth =
                [0.0, 0.5 * width, width * draw.power(-7.0, 0.0), draw.power(-4.0, 0.0)][k % 4];
            [
                wall.x - self.scale * depth * wall.normal[0],
                wall.y - self.scale * depth * wall.normal[1],
            ]
        };
        (0..1200).map(point).filter(|&point| !self.is_exempt(point)).collect()
    }

    /// The errors in the velocity, the vorticity and the pressure, each over what is promised. The last two
    /// peak at the `joints` of panels.
    fn errors(
        &self,
        (solution, joints): (&Solution, Vec<[f64; 2]>),
        tolerance: f64,
        draw: &mut Draw,
    ) -> [f64; 3] {
        let mut points = self.points(solution, draw);
        let joints = joints.into_iter().chain(beside_joints(solution));
        points.extend(joints.filter(|&point| !self.is_exempt(point)));
        let found = points.iter().zip(solution.fields(&points));
        let found: Vec<_> = found.filter_map(|(&point, fields)| Some((point, fields?))).collect();
        assert!(found.len() > 100);
        let walls = solution.densities().into_iter().map(|node| [node.wall.x, node.wall.y]);
        let is_open =
            self.case.laws.iter().any(|(_, law)| !matches!(law, Law::Slip(_) | Law::SlipAtRest(_)));
        let fluid = found.iter().filter(|_| is_open).map(|(point, _)| *point);
        let speed = walls.chain(fluid).map(|point| self.velocity(point).norm()).fold(0.0, f64::max);
        let hessians = found.iter().flat_map(|(_, fields)| fields.hessian);
        let (lambda, size) = (self.case.lambda, 2.0);
        let shear =
            hessians.fold(speed * lambda.max(1.0 / size), |most, h| most.max(h.abs() * self.scale));
        let head = shear.max(lambda * lambda * speed * size);
        // The known flow is itself evaluated at rounded points.
        let blur = 2.0 * f64::EPSILON * (1.0 + self.shift.norm()) * shear;
        let (mut velocity, mut vorticity, mut low, mut high) = (0.0f64, 0.0f64, f64::MAX, f64::MIN);
        for (point, fields) in found {
            let known = (self.case.flow)(self.inward(point));
            let [vx, vy] = fields.velocity;

            assert!((vx + vy + fields.vorticity + fields.pressure).is_finite(), "{fields:?}");
            velocity = velocity.max((Complex64::new(vx, vy) - self.velocity(point)).norm() - blur);
            vorticity = vorticity.max((fields.vorticity * self.scale - known.vorticity).abs());
            let offset = fields.pressure * self.scale - known.pressure;
            (low, high) = (low.min(offset), high.max(offset));
        }
        let pressure = if is_open { high.max(-low) } else { 0.5 * (high - low) };
        [velocity / (10.0 * speed), vorticity / (1e4 * shear), pressure / (1e4 * head)]
            .map(|error| error / tolerance)
    }
}

/// Points just within the fluid, between the last node of each panel and the first of the next.
fn beside_joints(solution: &Solution) -> Vec<[f64; 2]> {
    let (nodes, mut points) = (solution.densities(), Vec::new());
    for pair in nodes[15..].chunks(16).filter(|pair| pair.len() > 1) {
        let [from, to] = [0, 1].map(|k| Complex64::new(pair[k].wall.x, pair[k].wall.y));
        let [normal, next] = [0, 1].map(|k| pair[k].wall.normal).map(|[x, y]| Complex64::new(x, y));
        for t in [0.0, 0.17, 0.33, 0.45, 0.55, 0.67, 0.83] {
            // The wall bulges from the chord by half of t(1 − t) times its turning.
            let depth = (to - from).norm() * (1e-5 + 0.6 * (next - normal).norm() * t * (1.0 - t));
            let point = from + t * (to - from) - depth * normal;
            points.push([point.re, point.im]);
        }
    }
    points
}

fn try_seed(seed: u64) -> Verdict {
    try_at(seed, None)
}

/// The case of a seed, at a given tolerance or at its own.
fn try_at(seed: u64, tolerance: Option<f64>) -> Verdict {
    let (draw, started) = (&mut Draw(seed << 20), std::time::Instant::now());
    let (kind, make) = KINDS[seed as usize % KINDS.len()];
    let lambda = if draw.chance(0.3) { 0.0 } else { draw.power(-3.0, 5.0) };
    let (case, tolerance) = (make(draw, lambda), tolerance.unwrap_or(draw.power(-13.0, -2.0)));
    let method = if draw.chance(0.2) { Method::Direct } else { Method::Auto };
    let placed = match draw.chance(0.5) {
        true => Placed { case, turn: Complex64::ONE, shift: Complex64::ZERO, scale: 1.0 },
        false => {
            let (turn, scale) = (Complex64::cis(draw.between(-3.0, 3.0)), draw.power(-6.0, 6.0));
            Placed { case, turn, shift: Complex64::new(draw.between(-1.0, 1.0), 0.3), scale }
        }
    };
    let (domain, lambda) = (placed.domain(), placed.case.lambda);
    let builder =
        Solver::builder(&domain, lambda / placed.scale).tolerance(tolerance).method(method);
    let solve = |solver: Solver| Ok((solver.solve(placed.data())?, solver.panel_ends()));
    let (verdict, details) = match builder.build().and_then(solve) {
        Err(error) => (Verdict::Refused, error.to_string()),
        Ok((solution, joints)) => {
            let errors = placed.errors((&solution, joints), tolerance, draw);
            let verdict = match (solution.converged(), errors.iter().all(|&error| error <= 1.0)) {
                (true, true) => Verdict::Right,
                (true, false) => Verdict::Wrong,
                (false, true) => Verdict::Cautious,
                (false, false) => Verdict::Warned,
            };
            let (nodes, claimed) =
                (solution.node_count(), solution.error_estimate() / (10.0 * tolerance));
            let [velocity, vorticity, pressure] = errors;
            (
                verdict,
                format!(
                    "{nodes} nodes, estimate {claimed:.0e}, errors {velocity:.0e} {vorticity:.0e} {pressure:.0e}"
                ),
            )
        }
    };
    let (width, seconds) = (placed.case.width, started.elapsed().as_secs_f64());
    println!(
        "{seed} {verdict:?}: {kind}, width {width:.0e}, λ {lambda:.0e}, ε {tolerance:.0e}, {method:?}, {seconds:.1} s, {details}"
    );
    verdict
}

#[test]
fn a_converged_result_keeps_the_promise() {
    let range = |text: String| {
        let (first, end) = text.split_once("..").expect("HUNT is a range, such as 0..100");
        first.parse().unwrap()..end.parse().unwrap()
    };
    let seeds: Vec<u64> = std::env::var("HUNT").map_or(SAMPLE, range).collect();
    let verdicts: Vec<Verdict> = seeds.iter().map(|&seed| try_seed(seed)).collect();
    let count = |verdict| verdicts.iter().filter(|&&other| other == verdict).count();
    use Verdict::*;
    println!(
        "{:?}",
        [Right, Warned, Cautious, Refused, Wrong].map(|verdict| (verdict, count(verdict)))
    );
    assert_eq!(count(Wrong), 0);
    // A solver that always warned would never be wrong.
    assert!(count(Right) > 3 * seeds.len() / 4);
}

/// Thin layers at corners, necks that coarse panels hide, thin wedges, tiny panels and tiny holes.
#[test]
fn cases_that_an_estimate_could_easily_miss_are_right_or_warned() {
    for seed in [217, 436, 453, 763, 780, 833, 1070, 1080, 1257, 1342, 1576, 2076] {
        assert_eq!(try_seed(seed), Verdict::Right);
    }
    for seed in [672, 722, 963, 1298] {
        assert!(!matches!(try_seed(seed), Verdict::Wrong | Verdict::Refused));
    }
}

/// Beside a joint, the term of an end node is hundreds of times μ over the panel's length, and it has to be
/// taken out of the fast sum as exactly as it went in.
#[test]
fn the_stress_is_right_beside_joints_at_cracks_tips_and_curved_corners() {
    for seed in [214, 835, 1120, 1194, 1260, 1375, 1554, 1704, 2055] {
        assert_eq!(try_seed(seed), Verdict::Right);
    }
}

/// Beside the corners of necks and serpentines the density is 1e4 times the data, and more. The last three need
/// a single layer for that.
#[test]
fn a_large_density_at_corners_does_not_end_in_a_warning() {
    for seed in [91, 212, 692, 1551, 1472, 1701, 2041] {
        assert_eq!(try_seed(seed), Verdict::Right);
    }
}

/// A channel whose walls the FMM parts, noise in a gap, bends within a corner's exempt radius, data that are
/// sampled on a tiny body, a single layer beside an unresolved panel, a chamber that leaks through its neck,
/// and a jump in curvature on panels too short to split.
#[test]
fn cases_that_rounding_decides_are_right_or_warned() {
    let as_drawn = [2018, 3913].map(|seed| (seed, None));
    let tight = [(2165, 1e-12), (2556, 1e-12), (138, 1e-12), (672, 2.5e-12), (342, 1e-10)];
    for (seed, tolerance) in as_drawn.into_iter().chain(tight.map(|(seed, it)| (seed, Some(it)))) {
        assert!(!matches!(try_at(seed, tolerance), Verdict::Wrong | Verdict::Refused));
    }
}
