use std::f64::consts::TAU;

use bie_solve::flow::ForcedSolver;
use bie_solve::{Curve, Data, Domain};

use crate::{Vector, errors, holed_star, unit_disk};

/// The flow of u = sin 3kx cos 2ky / k, with p = y eˣ.
#[derive(Clone, Copy)]
struct Cells {
    k: f64,
    lambda: f64,
}

impl Cells {
    fn stream(self, [x, y]: Vector) -> f64 {
        (3.0 * self.k * x).sin() * (2.0 * self.k * y).cos() / self.k
    }

    fn exact(self, [x, y]: Vector) -> (Vector, f64) {
        let (a, b) = (3.0 * self.k * x, 2.0 * self.k * y);
        ([-2.0 * a.sin() * b.sin(), -3.0 * a.cos() * b.cos()], y * x.exp())
    }

    fn force(self, [x, y]: Vector) -> Vector {
        let ([vx, vy], factor) =
            (self.exact([x, y]).0, self.lambda.powi(2) + 13.0 * self.k * self.k);
        [factor * vx + y * x.exp(), factor * vy + x.exp()]
    }

    fn walls(self) -> Data<'static> {
        Data::velocity(move |wall| self.exact([wall.x, wall.y]).0)
    }
}

#[test]
fn the_error_falls_at_eighth_order_or_better_and_is_reported() {
    let cells = Cells { k: 2.5, lambda: 10.0 };
    let [coarse, fine] = [0.04, 0.02].map(|spacing| {
        let solver = ForcedSolver::builder(&holed_star(), 10.0)
            .tolerance(1e-11)
            .spacing(spacing)
            .build()
            .unwrap();
        let flow = solver.solve(|point| cells.force(point), cells.walls()).unwrap();
        let error = errors(&flow, |point| cells.exact(point))[0] / 3.0;
        assert!(
            (0.5..200.0).contains(&(flow.grid_error_estimate() / error)),
            "{error:e}, {flow:?}"
        );
        assert!(!flow.converged() && flow.warnings()[0].contains("`spacing`"));
        error
    });
    println!("errors {coarse:.1e} and {fine:.1e}");
    assert!((coarse / fine).log2() > 8.0, "{coarse:e}, {fine:e}");
}

#[test]
fn a_chosen_spacing_meets_the_tolerance_without_reading_the_force_outside() {
    for lambda in [0.0, 300.0] {
        let cells = Cells { k: 1.0, lambda };
        let force = |[x, y]: Vector| {
            assert!(
                (x - 0.1).hypot(y - 0.05) >= 0.3
                    && x.hypot(y) <= 1.0 + 0.15 * (3.0 * y.atan2(x)).cos()
            );
            cells.force([x, y])
        };
        let solver = ForcedSolver::builder(&holed_star(), lambda).resolving(force).build().unwrap();
        assert!(solver.spacing() > 0.008, "needlessly fine: {solver:?}");
        let flow = solver.solve(force, cells.walls()).unwrap();
        let [velocity, pressure] = errors(&flow, |point| cells.exact(point));
        assert!(flow.converged() && velocity < 3e-9, "{velocity:e}, {flow:?}");
        assert!(pressure < 1e-7 * lambda.max(1.0).powi(2), "{pressure:e}");
    }
}

#[test]
fn loads_and_the_stream_function_are_those_of_the_exact_flow() {
    let cells = Cells { k: 1.0, lambda: 4.0 };
    let solver = ForcedSolver::builder(&holed_star(), 4.0).spacing(0.02).build().unwrap();
    let mut exact = [0.0; 3];
    for (sin, cos) in (0..64).map(|j| (TAU * f64::from(j) / 64.0).sin_cos()) {
        let (x, y) = (0.1 + 0.3 * cos, 0.05 + 0.3 * sin);
        let (stretch, shear) =
            (-12.0 * (3.0 * x).cos() * (2.0 * y).sin(), 5.0 * (3.0 * x).sin() * (2.0 * y).cos());
        let pressure = y * x.exp();
        let (fx, fy) =
            ((stretch - pressure) * cos + shear * sin, shear * cos - (stretch + pressure) * sin);
        for (total, part) in exact.iter_mut().zip([fx, fy, x * fy - y * fx]) {
            *total += part * 0.3 * TAU / 64.0;
        }
    }
    let clamped = Data::clamped(|wall| {
        let [vx, vy] = cells.exact([wall.x, wall.y]).0;
        [cells.stream([wall.x, wall.y]), vx * wall.normal[1] - vy * wall.normal[0]]
    });
    for (data, level) in [(cells.walls(), cells.stream([1.15, 0.0])), (clamped, 0.0)] {
        let flow = solver.solve(|point| cells.force(point), data).unwrap();
        let load = flow.loads()[1];
        let found = [load.force[0], load.force[1], load.torque];
        assert!((0..3).all(|k| (found[k] - exact[k]).abs() < 1e-7), "{found:?}, {exact:?}");
        let fields = flow.fields(&[[0.6, 0.3]])[0].unwrap();
        assert!((fields.u + level - cells.stream([0.6, 0.3])).abs() < 1e-9);
        assert!((fields.vorticity - 13.0 * cells.stream([0.6, 0.3])).abs() < 1e-7);
    }
}

#[test]
fn forces_that_leave_the_walls_still_converge() {
    let solver =
        ForcedSolver::builder(&unit_disk(), 0.0).tolerance(1e-8).spacing(0.0125).build().unwrap();
    let resting = solver.solve(|_| [0.0, -9.8], Data::at_rest()).unwrap();
    assert!(resting.converged());
    assert!(errors(&resting, |[_, y]| ([0.0; 2], -9.8 * y)).iter().all(|&error| error < 1e-11));

    let balanced = solver.solve(|[x, y]| [y * x.exp(), x.exp()], Data::at_rest()).unwrap();
    assert!(balanced.converged(), "{balanced:?}");
    assert!(errors(&balanced, |[x, y]| ([0.0; 2], y * x.exp())).iter().all(|&error| error < 1e-7));

    // v = (−y, x) exp(−30r²) is nothing at the wall.
    let swirl =
        |[x, y]: Vector, factor: f64| [-y, x].map(|v| factor * v * (-30.0 * (x * x + y * y)).exp());
    let force = |[x, y]: Vector| swirl([x, y], 240.0 - 3600.0 * (x * x + y * y));
    let flow = solver.solve(force, Data::at_rest()).unwrap();
    assert!(flow.converged() && flow.node_count() < 2000, "{flow:?}");
    assert!(errors(&flow, |point| (swirl(point, 1.0), 0.0))[0] < 1e-8);
}

#[test]
fn a_channel_of_a_few_cells_gets_a_lower_degree() {
    let channel = Domain::interior(Curve::rounded_polygon(
        &[[-1.0, -0.1], [1.0, -0.1], [1.0, 0.1], [-1.0, 0.1]],
        0.09,
    ));
    let solver =
        ForcedSolver::builder(&channel, 5.0).tolerance(1e-7).spacing(0.04).build().unwrap();
    let velocity = |[_, y]: Vector| [1.0 - 100.0 * y * y, 0.0];
    let force = |point| [25.0 * velocity(point)[0] + 200.0, 0.0];
    let flow = solver.solve(force, Data::velocity(|wall| velocity([wall.x, wall.y]))).unwrap();
    assert!(errors(&flow, |point| (velocity(point), 0.0))[0] < 1e-5);
}
