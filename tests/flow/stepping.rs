use std::f64::consts::TAU;

use bie_solve::flow::Stepper;
use bie_solve::{Curve, Data, Domain};

use crate::{drifting_vortices, errors, holed_star, run, unit_disk, vortices};

/// The errors in velocity and pressure of drifting vortices, and the stepper's own two estimates.
fn drift(order: usize, steps: u32, spacing: f64, end_time: f64, k: f64) -> [f64; 4] {
    let builder = drifting_vortices(&holed_star(), end_time, k).order(order).spacing(spacing);
    // The filter's floor follows the tolerance, and must lie below the finest grid's error.
    let builder = builder.tolerance(if k > 2.0 { 1e-10 } else { 1e-8 });
    let stepper = run(builder.time_step(end_time / f64::from(steps))).unwrap();
    assert!(stepper.steps() == steps as usize && stepper.time() == end_time);
    let [velocity, pressure] =
        errors(stepper.solution().unwrap(), |point| vortices(point, end_time, k));
    println!("order {order}, {steps} steps, spacing {spacing}: {velocity:.1e}, {pressure:.1e}");
    [velocity, pressure, stepper.time_error_estimate(), stepper.grid_error_estimate()]
}

#[test]
fn each_scheme_has_its_order_in_time_from_the_start() {
    for order in 1..=3 {
        let [coarse, fine] = [8, 16].map(|steps| drift(order, steps, 0.025, 0.2, 2.0));
        let observed = [0, 1].map(|k| (coarse[k] / fine[k]).log2());
        assert!(observed.iter().all(|&rate| rate > order as f64 - 0.25), "{order}: {observed:?}");
        assert!((0.1..10.0).contains(&(fine[2] / fine[0])), "{order}: {fine:?}");
    }
}

#[test]
fn the_order_in_space_is_at_least_seven() {
    let [coarse, fine] = [0.036, 0.018].map(|spacing| drift(3, 10, spacing, 0.01, 4.0));
    assert!((coarse[0] / fine[0]).log2() > 7.0, "{coarse:?}, {fine:?}");
    assert!((0.3..10.0).contains(&(fine[3] / fine[0])), "{fine:?}");
}

/// A spinning fluid whose wall stops at once feels the torque 4πν Σ exp(−j²νt), over the zeros of J₁.
#[test]
fn a_start_that_does_not_fit_the_walls_gives_the_right_torque() {
    let zeros: [f64; 4] = [
        3.831_705_970_207_512,
        7.015_586_669_815_619,
        10.173_468_135_062_72,
        13.323_691_936_314_22,
    ];
    let exact = TAU * zeros.iter().map(|j| (-0.05 * j * j).exp()).sum::<f64>();
    for order in [2, 3] {
        let builder = Stepper::builder(&unit_disk(), 0.5, 0.1).initial_velocity(|[x, y]| [-y, x]);
        let stepper =
            run(builder.tolerance(1e-6).order(order).spacing(0.03).time_step(0.0025)).unwrap();
        let torque = stepper.solution().unwrap().loads()[0].torque;
        assert!((torque / exact - 1.0).abs() < 1e-3, "{torque}, {exact}");
    }
}

/// The force (−y, x) 2t spins the fluid up as a solid body.
#[test]
fn a_body_force_drives_the_flow_at_a_chosen_step() {
    let builder = Stepper::builder(&unit_disk(), 0.05, 1.0)
        .forcing(|[x, y], t| [-2.0 * t * y, 2.0 * t * x])
        .walls(|t| Data::velocity(move |wall| [-t * t * wall.y, t * t * wall.x]));
    let stepper = run(builder.tolerance(1e-6).spacing(0.08)).unwrap();
    let exact = |[x, y]: [f64; 2]| ([-y, x], 0.5 * (x * x + y * y));
    let [velocity, pressure] = errors(stepper.solution().unwrap(), exact);
    assert!(velocity < 1e-4 && pressure < 1e-3, "{velocity:e}, {pressure:e}");
    assert!(stepper.converged() && stepper.warnings().is_empty());
}

/// At these spacings the straight inlet lies at different places between the lattice lines. With a
/// short step its boundary layer is far thinner than a cell, and must still be felt.
#[test]
fn an_inflow_through_a_straight_wall_is_stable_wherever_the_lattice_falls() {
    let corners = [[-1.0, -0.5], [1.0, -0.5], [1.0, 0.5], [-1.0, 0.5]];
    let channel = Domain::interior(Curve::rounded_polygon(&corners, 0.3));
    let poiseuille = |[x, y]: [f64; 2]| ([1.0 - 4.0 * y * y, 0.0], -0.04 * x);
    for cells in [16.0, 16.4] {
        let builder = Stepper::builder(&channel, 0.005, 4.0)
            .initial_velocity(|point| poiseuille(point).0)
            .walls(|_| Data::velocity(|wall| poiseuille([wall.x, wall.y]).0));
        let stepper = run(builder.tolerance(1e-6).spacing(1.0 / cells).time_step(0.025)).unwrap();
        let [velocity, _] = errors(stepper.solution().unwrap(), poiseuille);
        assert!(velocity < 1e-4, "{velocity:e}");
    }
}
