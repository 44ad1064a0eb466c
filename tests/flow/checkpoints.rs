use std::sync::atomic::{AtomicBool, Ordering};

use bie_solve::flow::{Stepper, StepperBuilder};
use bie_solve::{Curve, Data, Domain};

use crate::{drifting_vortices, errors, run, unit_disk, vortices};

fn short_run(domain: &Domain) -> StepperBuilder<'static> {
    drifting_vortices(domain, 0.06, 2.0).tolerance(1e-6).spacing(0.08).time_step(0.01)
}

/// All that a caller can see of the present state.
fn observe(stepper: &Stepper) -> String {
    let flow =
        stepper.solution().map(|flow| (flow.fields(&[[0.3, 0.2], [1.0, 0.0]]), flow.loads()));
    format!(
        "{stepper:?} {flow:?} {} {}",
        stepper.time_error_estimate(),
        stepper.grid_error_estimate()
    )
}

#[test]
fn a_run_resumes_to_the_same_bits_on_any_number_of_threads() {
    let mut unbroken = short_run(&unit_disk()).build().unwrap();
    let mut stages = vec![(unbroken.checkpoint(), observe(&unbroken))];
    while !unbroken.finished() {
        unbroken.step().unwrap();
        stages.push((unbroken.checkpoint(), observe(&unbroken)));
    }
    for (threads, stage) in [(1, 0), (3, 1), (1, 4), (2, 6)] {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut resumed = short_run(&unit_disk()).build().unwrap();
            resumed.restore(&stages[stage].0).unwrap();
            assert_eq!(observe(&resumed), stages[stage].1);
            while !resumed.finished() {
                resumed.step().unwrap();
            }
            assert!((resumed.checkpoint(), observe(&resumed)) == stages[6]);
        });
    }
}

/// A burst of the wall too brief for the first choice of step to have seen.
fn burst<'a>() -> StepperBuilder<'a> {
    let spin = |t: f64| if t < 0.03 { 20.0 } else { 0.0 };
    let walls = move |t| Data::velocity(move |wall| [-wall.y, wall.x].map(|v| v * spin(t)));
    Stepper::builder(&unit_disk(), 0.5, 1.0).walls(walls).tolerance(1e-6).spacing(0.08).order(1)
}

#[test]
fn a_step_that_fails_changes_nothing_even_as_it_halves() {
    let is_broken = AtomicBool::new(false);
    let force = |_, _| [if is_broken.load(Ordering::Relaxed) { f64::NAN } else { 0.0 }; 2];
    let mut stepper = burst().forcing(force).build().unwrap();
    stepper.step().unwrap();
    let (before, first) = (stepper.checkpoint(), stepper.time_step());
    is_broken.store(true, Ordering::Relaxed);
    assert!(stepper.step().is_err() && stepper.checkpoint() == before);
    is_broken.store(false, Ordering::Relaxed);
    stepper.step().unwrap();
    assert!(stepper.time_step() <= 0.5 * first);
}

#[test]
fn a_chosen_step_halves_when_the_flow_outgrows_it_and_still_resumes() {
    let (mut unbroken, mut resumed) = (burst().build().unwrap(), burst().build().unwrap());
    let first = unbroken.time_step();
    (0..4).for_each(|_| unbroken.step().unwrap());
    assert!(unbroken.time_step() <= 0.5 * first);
    resumed.restore(&unbroken.checkpoint()).unwrap();
    unbroken.step().unwrap();
    resumed.step().unwrap();
    assert_eq!(observe(&resumed), observe(&unbroken));
}

/// The file holds the second step of this run. Every release must take it up.
#[test]
fn a_stored_checkpoint_of_format_1_resumes_though_the_rounding_differs() {
    for radius in [1.0, 1.0 + 4.0 * f64::EPSILON] {
        let domain = Domain::interior(Curve::circle(radius));
        let builder = drifting_vortices(&domain, 0.04, 1.0).tolerance(1e-5).order(2);
        let mut stepper = builder.spacing(0.17).time_step(0.01).build().unwrap();
        stepper.restore(include_bytes!("format-1.checkpoint")).unwrap();
        assert_eq!(stepper.steps(), 2);
        stepper.step().unwrap();
        let [velocity, _] = errors(stepper.solution().unwrap(), |point| vortices(point, 0.03, 1.0));
        assert!(velocity < 1e-4, "{velocity:e}");
    }
}

#[test]
fn foreign_and_damaged_checkpoints_are_refused() {
    let bytes = run(short_run(&unit_disk())).unwrap().checkpoint();
    let mut stepper = short_run(&unit_disk()).build().unwrap();
    let mut refusal = |bytes: &[u8]| stepper.restore(bytes).unwrap_err().to_string();
    let flipped = |index: usize| {
        let mut copy = bytes.clone();
        copy[index] ^= 2;
        copy
    };
    assert!(refusal(b"").contains("not a checkpoint"));
    assert!(refusal(&flipped(8)).contains("format 3"));
    for length in [8, 16, 100, bytes.len() - 8, bytes.len() - 1] {
        assert!(refusal(&bytes[..length]).contains("damaged"));
    }
    assert!(refusal(&flipped(bytes.len() / 2)).contains("damaged"));
    assert_eq!(stepper.steps(), 0);

    let moved = Domain::interior(Curve::circle(1.0).translated([0.5, 0.0]));
    let others =
        [(short_run(&moved), "domain"), (short_run(&unit_disk()).time_step(0.02), "time step")];
    for (builder, name) in others {
        assert!(builder.build().unwrap().restore(&bytes).unwrap_err().to_string().contains(name));
    }
}
