//! Forced solves and time stepping on triangles: with corners, and with every condition.

use bie_solve::flow::{ForcedSolver, Stepper};
use bie_solve::{Curve, Data, Domain, Wall};

use crate::{VISCOSITY, Vector, assert_close, channel, drifting_vortices, errors, run, vortices};

/// An L with one round side, as pieces, and a round hole.
fn bent_l() -> Domain {
    let pieces = [
        Curve::polyline(&[[-1.0, -1.0], [0.0, -1.0], [0.0, -0.4]]),
        Curve::line([0.0, -0.4], [1.15, -0.4]),
        Curve::line([1.15, -0.4], [1.15, 0.8]),
        Curve::arc([1.15, 0.8], [0.0, 1.1], [-1.0, 0.8]),
        Curve::line([-1.0, 0.8], [-1.0, -1.0]),
    ];
    Domain::interior(Curve::pieces(pieces)).with_hole(Curve::circle(0.3).translated([0.1, 0.05]))
}

/// The flow of u = sin 2x sin y with p = x²y, and its traction for a viscosity μ.
fn known([x, y]: Vector) -> (Vector, f64) {
    ([(2.0 * x).sin() * y.cos(), -2.0 * (2.0 * x).cos() * y.sin()], x * x * y)
}

fn traction(Wall { x, y, normal: [nx, ny], .. }: Wall, mu: f64) -> Vector {
    let (stretch, shear) = (4.0 * (2.0 * x).cos() * y.cos(), 3.0 * (2.0 * x).sin() * y.sin());
    let p = known([x, y]).1;
    [(mu * stretch - p) * nx + mu * shear * ny, mu * shear * nx - (mu * stretch + p) * ny]
}

#[test]
fn a_known_flow_is_found_with_traction_and_slip_at_every_lambda() {
    let (domain, mu) = (bent_l(), 0.7);
    for lambda in [0.0, 8.0, 300.0] {
        let force = |point @ [x, y]: Vector| {
            let ([vx, vy], drag) = (known(point).0, mu * (lambda * lambda + 5.0));
            [drag * vx + 2.0 * x * y, drag * vy + x * x]
        };
        let slipping = move |wall: Wall| {
            let ([vx, vy], [tx, ty]) = (known([wall.x, wall.y]).0, traction(wall, mu));
            let [nx, ny] = wall.normal;
            let slip = 0.1 * (ty * nx - tx * ny) / mu;
            [vx - slip * ny, vy + slip * nx]
        };
        let data = Data::velocity(|wall| known([wall.x, wall.y]).0)
            .on_piece(0, 2, Data::traction(move |wall| traction(wall, mu)))
            .on_piece(0, 3, Data::slip_past(0.1, slipping));
        let builder = ForcedSolver::builder(&domain, lambda).viscosity(mu).tolerance(1e-7);
        let solver = builder.resolving(force).build().unwrap();
        let flow = solver.solve(force, data).unwrap();
        let [velocity, pressure] = errors(&flow, known);
        assert!(flow.converged() && velocity < 2e-6, "{lambda}: {velocity:e} {flow:?}");
        assert!(pressure < 1e-4 * (1.0 + lambda * lambda), "{lambda}: {pressure:e}");
        // The flux through a piece is the difference of u between its ends.
        let flux = 2.3f64.sin() * (0.8f64.sin() + 0.4f64.sin());
        assert_close(flow.piece_loads()[0][2].flux, flux, 1e-5);

        let on_grid = solver.velocity_on_grid(&flow).unwrap();
        let gradients = solver.gradient(&on_grid).unwrap();
        for ((&[x, y], found), gradient) in solver.points().iter().zip(on_grid).zip(gradients) {
            assert_close(found[0], known([x, y]).0[0], 1e-5);
            assert_close(gradient[0][1], -(2.0 * x).sin() * y.sin(), 1e-2);
        }
    }
}

#[test]
fn weight_drives_no_flow_and_buoys_a_body() {
    let body = Curve::polygon(&[[0.3, 0.3], [0.7, 0.4], [0.4, 0.6]]);
    let domain = channel([1.0, 1.0]).with_hole(body);
    let weight = |_| [0.0, -10.0];
    let solver =
        ForcedSolver::builder(&domain, 0.0).tolerance(1e-6).resolving(weight).build().unwrap();
    let flow = solver.solve(weight, Data::at_rest()).unwrap();
    assert!(flow.converged(), "{:?}", flow.warnings());
    assert_close(flow.velocity(&[[0.2, 0.5]])[0][1], 0.0, 1e-8);
    let (load, area) = (flow.loads()[1], 0.055);
    assert_close(load.force[1], 10.0 * area, 1e-6);
    assert_close(load.torque, 10.0 * area * 1.4 / 3.0, 1e-6);
}

#[test]
fn a_force_adds_to_the_pressure_of_a_port_with_a_given_flux() {
    let (duct, push) = (channel([3.0, 1.0]), |_| [2.0, 0.0]);
    let data =
        Data::at_rest().on_piece(0, 3, Data::inflow(0.5)).on_piece(0, 1, Data::pressure(|_| 1.0));
    let solver = ForcedSolver::builder(&duct, 0.0).tolerance(1e-6).resolving(push).build().unwrap();
    let flow = solver.solve(push, data).unwrap();
    assert_close(flow.velocity(&[[1.0, 0.5]])[0][0], 0.75, 1e-5);
    assert_close(flow.piece_loads()[0][3].pressure, 1.0 + 3.0 * (6.0 - 2.0), 1e-3);
    assert!(
        flow.wall_stresses()
            .iter()
            .filter(|at| at.wall.piece == 0)
            .all(|at| (at.shear_stress + 3.0).abs() < 1e-2)
    );
}

#[test]
fn a_force_that_the_triangles_miss_earns_a_warning() {
    let square = channel([1.0, 1.0]);
    let solver = ForcedSolver::builder(&square, 0.0).tolerance(1e-6).spacing(0.06).build().unwrap();
    let flow = solver.solve(|[x, y]| [f64::from(x + y < 0.7), 0.0], Data::at_rest()).unwrap();
    assert!(flow.warnings().iter().any(|warning| warning.contains("varies too fast")));
}

#[test]
fn an_accuracy_is_met_and_a_checkpoint_resumes() {
    let domain = Domain::interior(Curve::polygon(&[[-1.0, -1.0], [1.2, -0.5], [0.0, 1.0]]));
    let builder = || drifting_vortices(&domain, 0.4, 2.0).accuracy(1e-4);
    let (mut stepper, mut halfway) = (builder().build().unwrap(), Vec::new());
    while !stepper.finished() {
        stepper.step().unwrap();
        if stepper.time() < 0.35 {
            halfway = stepper.checkpoint();
        }
    }
    let [error, _] = errors(stepper.solution().unwrap(), |point| vortices(point, 0.4, 2.0));
    assert!(stepper.converged() && error < 1e-4, "{error:e}");
    assert!(error < 10.0 * stepper.error_estimate(), "{error:e} {:e}", stepper.error_estimate());

    let mut resumed = builder().build().unwrap();
    resumed.restore(&halfway).unwrap();
    while !resumed.finished() {
        resumed.step().unwrap();
    }
    let [own, other] =
        [&stepper, &resumed].map(|run| run.solution().unwrap().velocity(&[[0.1, 0.0]])[0][0]);
    assert_close(own, other, 1e-6);
    assert_eq!(resumed.steps(), stepper.steps());
    let refusal = builder().density(2.0).build().unwrap().restore(&halfway).unwrap_err();
    assert!(refusal.to_string().contains("another density"));
    assert!(resumed.restore(&halfway[..halfway.len() - 8]).is_err());
}

#[test]
fn a_pressure_accelerates_a_dense_fluid_between_slippery_walls() {
    let walls = |_| {
        let ends = [(3, 6.0), (1, 0.0)].map(|(piece, p)| (piece, Data::pressure(move |_| p)));
        ends.into_iter()
            .fold(Data::slip(f64::INFINITY), |data, (piece, end)| data.on_piece(0, piece, end))
    };
    let builder = Stepper::builder(&channel([2.0, 1.0]), VISCOSITY, 0.5).density(4.0).walls(walls);
    let stepper = run(builder.time_step(0.05)).unwrap();
    let fields = stepper.solution().unwrap().fields(&[[0.5, 0.3]])[0].unwrap();
    assert_close(fields.velocity[0], 6.0 / 2.0 / 4.0 * 0.5, 1e-5);
    assert_close(fields.pressure, 4.5, 1e-4);
}

/// Far from the corners, a lid that starts at once drives a flow with no flux that depends on y alone.
/// With k² = s/ν and P = 1/(2 − k), its Laplace transform is ((1 − P) e^{k(y − 1)} + P (1 − e^{−ky}))/s.
#[test]
fn a_lid_that_starts_at_once_drags_its_layer() {
    let lid = |_| Data::at_rest().on_piece(0, 2, Data::velocity(|_| [1.0, 0.0]));
    let stepper = run(Stepper::builder(&channel([3.0, 1.0]), 0.05, 0.05).walls(lid)).unwrap();
    let found = stepper.solution().unwrap().velocity(&[[1.5, 0.9], [1.5, 0.5]]);
    assert!(stepper.converged());
    assert_close(found[0][0], 0.100_8, 4e-3);
    assert_close(found[1][0], -0.061_8, 4e-3);
}

/// A swirl f = (y, −x) g(r) spins the fluid up in place, at first as f t.
#[test]
fn a_narrow_force_is_found_in_time_stepping() {
    let swirl = |[x, y]: Vector, _| {
        let (x, y) = (x - 0.437, y - 0.561);
        [y, -x].map(|arm| arm * (-5e3 * (x * x + y * y)).exp())
    };
    let builder = Stepper::builder(&channel([1.0, 1.0]), 1e-4, 1e-3).forcing(swirl);
    let stepper = run(builder.time_step(2.5e-4)).unwrap();
    let found = stepper.solution().unwrap().velocity(&[[0.437, 0.571]])[0][0];
    assert_close(found, 1e-5 * (-0.5f64).exp(), 1e-7);
}

/// In each step the fluid passes many nodes. Errors that the walls did not see, or that came back
/// through the inlet, would grow until they swamped the flow.
#[test]
fn a_fast_channel_flow_stays_as_it_is_at_long_steps() {
    let profile = |y: f64| [4.0 * y * (1.0 - y), 0.0];
    let walls = move |_| {
        Data::at_rest().on_piece(0, 3, Data::velocity(move |wall| profile(wall.y))).on_piece(
            0,
            1,
            Data::outflow(|_| 0.0),
        )
    };
    let duct = channel([2.0, 1.0]);
    let builder = Stepper::builder(&duct, 1e-3, 12.0).walls(walls).tolerance(1e-5);
    let builder = builder.initial_velocity(move |[_, y]| profile(y));
    let stepper = run(builder.spacing(0.04).time_step(0.08)).unwrap();
    let [velocity, _] =
        errors(stepper.solution().unwrap(), |[x, y]| (profile(y), 8e-3 * (2.0 - x)));
    assert!(velocity < 1e-3, "{velocity:e}");
}

/// A long run stores its sums as matrices, and its loads as weights. In Couette's flow between a rotor of
/// radius 1/2 and a tank of radius 1, the speed is (1/r − r)/3 and the torque is 4πμ/3.
#[test]
fn the_flow_and_the_loads_hold_through_a_long_run() {
    let side = |sign: f64| Curve::arc([sign, 0.0], [0.0, sign], [-sign, 0.0]);
    let tank =
        Domain::interior(Curve::pieces([side(1.0), side(-1.0)])).with_hole(Curve::circle(0.5));
    let couette = |[x, y]: Vector| [-y, x].map(|arm| arm * (1.0 / (x * x + y * y) - 1.0) / 3.0);
    let walls = |_| Data::slip(1e-9).on(1, Data::velocity(|wall| [-wall.y, wall.x]));
    let builder = Stepper::builder(&tank, 0.02, 6.0).walls(walls).initial_velocity(couette);
    let mut stepper = builder.tolerance(1e-6).spacing(0.04).time_step(0.05).build().unwrap();
    while !stepper.finished() {
        stepper.step().unwrap();
        let loads = stepper.solution().unwrap().loads();
        let torque = 4.0 * std::f64::consts::PI * 0.02 / 3.0;
        assert_close(loads[0].torque, torque, 1e-4);
        assert_close(loads[1].torque, -torque, 1e-4);
        assert_close(loads[1].force[0].hypot(loads[1].force[1]), 0.0, 1e-4);
    }
    let found = stepper.solution().unwrap().velocity(&[[0.75, 0.0]])[0];
    assert_close(found[1], couette([0.75, 0.0])[1], 1e-5);
}

/// Beside the lid's corners the fluid changes its velocity at once, however short the step.
#[test]
fn the_corners_of_a_fast_lid_do_not_drive_the_step_down() {
    let lid = |_| Data::at_rest().on_piece(0, 2, Data::velocity(|_| [1.0, 0.0]));
    let cavity = channel([1.0, 1.0]);
    let stepper = run(Stepper::builder(&cavity, 1e-3, 4.0).walls(lid).accuracy(1e-2)).unwrap();
    assert!(stepper.converged() && stepper.steps() < 1500, "{:?}", stepper.warnings());
}
