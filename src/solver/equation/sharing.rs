//! Compresses many corners at once, with as few wedges as will serve them all.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::angles::AngleTable;
use super::compression::Zone;
use super::congruence::{Shape, classes};
use super::formulation::Layer;
use super::levels::{Foot, Ladder, Levels};
use super::physics::Physics;
use super::singularity::Singularity;
use super::wedge::{MOST_STEPS, Wedge};
use crate::error::check_memory;
use crate::geometry::Mesh;
use crate::linear::dense::Singular;
use crate::progress::Monitor;
use crate::solver::budget::ROUNDING;
use crate::{Error, Result};

/// Wedges between two reports of progress.
const BATCH: usize = 64;

/// The levels of each of these corners. Wedges may go on from those of `earlier` levels.
pub(super) fn compress(
    mesh: &Mesh,
    physics: &Physics,
    corners: &[Singularity],
    earlier: &[&Levels],
    monitor: &Monitor,
) -> Result<Vec<Levels>> {
    // The levels may come to serve a finer precision than this mesh's.
    let physics = &physics.with_precision((1e-2 * mesh.precision).max(ROUNDING));
    let ladders: Vec<_> = corners.par_iter().map(|at| Ladder::new(mesh, physics, at)).collect();
    check_memory(
        ladders.iter().map(Ladder::bytes).sum(),
        &format!("{} corners", corners.len()),
        "use a spline, or an outline with fewer vertices",
    )?;
    let key = |shape: &Shape| shape.key(1e-2 * mesh.precision);
    let keys: Vec<_> = ladders
        .par_iter()
        .map(|ladder| key(&Wedge::shape_of(physics, ladder.foot().0[0])))
        .collect();
    // Wedges of one family differ only in size or by a reflection, so one is a start for all.
    let family_of =
        |zone: &Zone| key(&Shape::new(physics, zone)).min(key(&Shape::mirrored(physics, zone)));
    // Where a wedge has no trace of a length, an earlier one lacks nothing but steps.
    let wedges = earlier.iter().filter(|_| physics.lambda() == 0.0);
    let wedges = wedges.filter_map(|levels| levels.whole_wedge());
    let wedges: HashMap<_, _> = wedges.map(|wedge| (family_of(&wedge.zone), wedge)).collect();
    let mut alike = classes(&keys);
    for class in &mut alike {
        class.sort_by(|&a, &b| ladders[a].unlike.total_cmp(&ladders[b].unlike));
    }
    alike.sort_by(|a, b| ladders[a[0]].unlike.total_cmp(&ladders[b[0]].unlike));
    let stokes = &physics.stokes();
    let tables = tables(stokes, &ladders, &alike, key);
    let of_class = |class: usize, start: Option<&Arc<Wedge>>| {
        let (members, best) = (&alike[class], alike[class][0]);
        let ((zones, descent), allowed) =
            (ladders[best].foot(), |rate| allowed(&ladders, members, rate));
        let serves = |wedge: &&Arc<Wedge>| {
            key(&Wedge::shape_of(physics, &wedge.zone)) == keys[best]
                && members.iter().all(|&index| ladders[index].accepts(wedge))
        };
        let table = tables[class].as_ref().filter(|table| table.error <= allowed(table.rate));
        let foot = || match (table, start.filter(serves)) {
            (Some(table), _) => Ok(Foot::Tabulated(table.clone(), table.weights(zones[0]))),
            (None, Some(wedge)) => Ok(Foot::Own(wedge.clone())),
            (None, None) => {
                // The logarithm of a single layer has its constant from λ.
                let is_single = physics.layer(&zones[0][2]) == Layer::Single;
                let (physics, start) =
                    (if is_single { physics } else { stokes }, start.map(|it| &**it));
                let wedge = Wedge::new(physics, zones, descent, allowed, (start, MOST_STEPS));
                wedge.map(|wedge| Foot::Own(Arc::new(wedge)))
            }
        };
        // A wedge is work for one thread.
        let (foot, first) = rayon::join(foot, || ladders[best].blocks(physics));
        let foot = foot.map_err(|Singular| singular(mesh, &corners[best]))?;
        let climb = |index: usize, blocks| {
            let levels = ladders[index].climb(physics, &foot, blocks);
            Ok((index, levels.map_err(|Singular| singular(mesh, &corners[index]))?))
        };
        let others =
            members[1..].par_iter().map(|&index| climb(index, ladders[index].blocks(physics)));
        let first = rayon::iter::once(first).map(|blocks| climb(best, blocks));
        Ok::<_, Error>((first.chain(others).collect::<Result<Vec<_>>>()?, foot))
    };
    let names: Vec<_> =
        alike.par_iter().map(|class| family_of(ladders[class[0]].foot().0[0])).collect();
    let of_family = |family: &Vec<usize>| {
        let (mut all, foot) = of_class(family[0], wedges.get(&names[family[0]]).copied())?;
        let start = if let Foot::Own(wedge) = &foot { Some(wedge) } else { None };
        let others = family[1..].par_iter().map(|&class| of_class(class, start).map(|it| it.0));
        all.extend(others.collect::<Result<Vec<_>>>()?.into_iter().flatten());
        Ok::<_, Error>(all)
    };
    let (mut families, mut all) = (classes(&names), Vec::with_capacity(corners.len()));
    families.sort_by_key(|family| Reverse(family.len()));
    for batch in families.chunks(BATCH) {
        monitor.report("corners", all.len() as f64 / corners.len() as f64)?;
        let climbed: Vec<_> = batch.par_iter().with_max_len(1).map(of_family).collect();
        for family in climbed {
            all.extend(family?);
        }
    }
    all.sort_by_key(|(index, _)| *index);
    Ok(all.into_iter().map(|(_, levels)| levels).collect())
}

/// Of some ladders, the one whose foot is most nearly a wedge.
fn likest(ladders: &[Ladder], some: &[usize]) -> usize {
    some.iter().fold(some[0], |a, &b| if ladders[b].unlike < ladders[a].unlike { b } else { a })
}

/// The error that a wedge for some ladders may have, if it converges at this rate.
fn allowed(ladders: &[Ladder], some: &[usize], rate: f64) -> f64 {
    some.iter().map(|&index| ladders[index].allowed(rate)).fold(1.0, f64::min)
}

/// For each class of ladders, a table, if so many classes differ only in their angle that one pays.
fn tables(
    physics: &Physics,
    ladders: &[Ladder],
    of_one_shape: &[Vec<usize>],
    key: impl Fn(&Shape) -> Vec<u64> + Sync,
) -> Vec<Option<Arc<AngleTable>>> {
    let of_class = |class: &Vec<usize>| {
        let model = AngleTable::model(physics, ladders[class[0]].foot().0[0]);
        model.map_or(Vec::new(), |zone| key(&Wedge::shape_of(physics, &zone)))
    };
    let keys: Vec<_> = of_one_shape.par_iter().with_min_len(64).map(of_class).collect();
    let mut tables = vec![None; keys.len()];
    for family in classes(&keys).into_iter().filter(|family| !keys[family[0]].is_empty()) {
        let members =
            Vec::from_iter(family.iter().flat_map(|&class| &of_one_shape[class]).copied());
        let goal = |rate| allowed(ladders, &members, rate);
        if 2 * family.len() >= 3 * AngleTable::points(goal(0.5)) {
            let table = AngleTable::new(physics, ladders[likest(ladders, &members)].foot(), goal);
            let table = table.ok().map(Arc::new);
            family.into_iter().for_each(|class| tables[class].clone_from(&table));
        }
    }
    tables
}

fn singular(mesh: &Mesh, corner: &Singularity) -> Error {
    let place = mesh.walls.frame.place(mesh.panels[corner.panel].start);
    Error::Numerical(format!("the equation is singular at the corner {place}: blunt or round it"))
}
