//! The plots that end a run: its energies, its moments and its field.

use super::folder::Folder;
use super::plot::{Band, Chart, Picture, Series, draw_charts};
use super::profiles::{MOMENTS, MOMENTS_IN_TWO, WITH_HIDDEN};
use super::tables::Columns;
use super::{dispersion, files, history, netcdf, reflectivity, volume};
use crate::case::Case;
use crate::error::Result;
use crate::physics::Channel;
use crate::simulation::estimate::Measure;
use crate::text::short;

/// The most snapshots that one plot of the moments shows.
const MAX_CURVES: usize = 6;

/// The plots against time. `measure` is the quantity whose error was estimated, if any was.
pub fn write_histories(folder: &Folder, case: &Case, measure: Option<Measure>) -> Result<()> {
    let has_history = files::bears(&folder.fields(), history::SIGNATURE);
    let (fields, charts) = rayon::join(
        || if has_history { dispersion::draw(folder, case)?.save(&folder.fields_plot()) } else { Ok(()) },
        || energies(folder, case, measure)?.save(&folder.energy_plot()),
    );
    charts.and(fields)
}

pub fn energies(folder: &Folder, case: &Case, measure: Option<Measure>) -> Result<Picture> {
    let table = Columns::read(&folder.diagnostics())?;
    let curve = |name: &str| Series::line(name, table.series(name));
    let mut energies = vec![curve("e_kin"), curve("e_pot"), curve("e_tot")];
    energies.extend(case.does_work().then(|| curve("work")));
    energies.extend(["e_transverse", "e_magnetic", "e_kin_y"].into_iter().filter(|_| case.light.is_some()).map(curve));

    // Collisions and open ends change the L² norm, so its drift is no error with them.
    let keeps_l2 = !case.x.boundary.is_open() && case.species.iter().all(|species| species.collisions.is_empty());
    let conserved = ["mass", "e_tot"].into_iter().chain(keeps_l2.then_some("l2"));
    let drifts = conserved.map(|name| Series::line(name, drift(&table, name)));
    let mut errors = Chart::new("Errors", "t", "relative error", drifts.collect()).log_y();

    let mut field_energy = table.series("e_pot");
    let history =
        |title, y_label, column| Chart::new(title, "t", y_label, vec![Series::line("", table.series(column))]);
    let mut field = if case.light.is_some() {
        let parts = ["e_pot", "e_transverse", "e_magnetic"];
        for (row, [_, energy]) in field_energy.iter_mut().enumerate() {
            *energy = parts.iter().filter_map(|part| table.get(part).get(row)).sum();
        }
        let sum = Series::line("their sum", field_energy.clone()).dashed_if(true);
        Chart::new("Field energies", "t", "energy", parts.map(curve).into_iter().chain([sum]).collect()).log_y()
    } else if case.field.is_none() {
        history("Momentum", "momentum", "momentum")
    } else if case.has_gravity() {
        field_energy = magnitudes(field_energy);
        let chart = Chart::new("Binding energy", "t", "−e_pot", vec![Series::line("", field_energy.clone())]);
        if case.x.is_periodic() { chart.log_y() } else { chart }
    } else if case.x.boundary.is_open() {
        // A sheath's field grows out of round-off in the first step and stays, which a logarithmic axis would flatten.
        history("Electric energy", "e_pot", "e_pot")
    } else {
        history("Electric energy", "e_pot", "e_pot").log_y()
    };
    if let Some(measure) = measure {
        let ranges = table.series("error").into_iter().map(|[t, error]| [t, 0.0, error]).collect();
        errors.band = Some(Band { label: format!("estimate for {}", measure.name()), ranges });
        if measure != Measure::Rho {
            let ranges = error_bars(&field_energy, &table).collect();
            field.band = Some(Band { label: "± the estimated error".to_owned(), ranges });
        }
    }
    let energies = Chart::new(&format!("{}: energies", case.name()), "t", "energy", energies);
    let mut charts = vec![energies, field, errors, history("Entropy", "−∬ f ln f", "entropy")];
    if case.x.boundary.is_open() {
        charts.push(fluxes(&table, case, "particle", "Particles out"));
        charts.push(fluxes(&table, case, "energy", "Kinetic energy out"));
    }
    if let Some(light) = case.light.as_ref().filter(|_| !case.x.is_periodic()) {
        charts.extend(reflectivity::charts(&table, light, case.scales.light.frequency));
    }
    Ok(draw_charts(&charts, 2))
}

/// `series` without its sign, for a logarithmic axis: e_pot is negative with gravity.
pub fn magnitudes(series: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    series.into_iter().map(|[t, value]| [t, value.abs()]).collect()
}

/// Each species' net flux of `quantity` through each open end.
fn fluxes(table: &Columns, case: &Case, quantity: &str, title: &str) -> Chart {
    let mut curves = Vec::new();
    for species in &case.species {
        for end in (0..2).filter(|&side| case.x.boundary.is_open_at(side)).map(|side| Channel::ENDS[side].name()) {
            let label = species.name.as_ref().map_or(end.to_owned(), |name| format!("{name}, {end}"));
            curves.push(Series::line(&label, table.series(&species.label(&format!("{quantity}_flux_{end}")))));
        }
    }
    Chart::new(title, "t", &format!("{quantity} flux"), curves)
}

/// `[t, energy − error, energy + error]` at each time. The table gives the error as a share of the energy's peak so far.
fn error_bars(energy: &[[f64; 2]], table: &Columns) -> impl Iterator<Item = [f64; 3]> {
    energy.iter().zip(table.get("error")).scan(0.0, |peak: &mut f64, (&[t, energy], error)| {
        *peak = peak.max(energy);
        Some([t, energy - error * *peak, energy + error * *peak])
    })
}

/// The relative change of a column since the start, less what sources, ends and the drive have brought in.
/// It is relative to the greatest of the initial value, that gain, and the energy that lasers have sent in.
pub fn drift(table: &Columns, name: &str) -> Vec<[f64; 2]> {
    let values = table.series(name);
    let stem = if name == "e_tot" { "energy" } else { name };
    let mut gains =
        ["source", "krook", "left", "right"].map(|channel| table.get(&format!("{stem}_{channel}"))).to_vec();
    let (mut lasers, mut binding) = (Vec::new(), 0.0);
    if name == "e_tot" {
        gains.push(table.get("work"));
        // The parts of e_tot count by their sizes.
        binding = table.get("e_pot").first().map_or(0.0, |e_pot| -2.0 * e_pot.min(0.0));
        lasers.extend([table.get("light_in_left"), table.get("light_in_right")]);
    }
    let sum = |columns: &[&[f64]], row: usize| columns.iter().filter_map(|column| column.get(row)).sum::<f64>();
    let change = |(row, &[t, value]): (usize, &[f64; 2])| {
        let ([_, initial], gained) = (values[0], sum(&gains, row));
        let scale = (initial + binding).max(gained.abs()).max(sum(&lasers, row));
        [t, ((value - gained - initial) / scale).abs()]
    };
    values.iter().enumerate().map(change).collect()
}

/// At most `most` of `0..count`, evenly spread and with both ends.
pub fn spread(count: usize, most: usize) -> Vec<usize> {
    let shown = count.min(most);
    (0..shown).map(|index| index * (count - 1) / (shown - 1).max(1)).collect()
}

/// The moments and the field along x, at a few times out of the `snapshots` that the run has written.
/// With a y they are drawn over x and y, at the last of those times.
pub fn moments(folder: &Folder, case: &Case, snapshots: usize) -> Result<Picture> {
    let last = (0..snapshots).map(|index| folder.snapshot(index)).rfind(|path| path.exists());
    if let Some((area, last)) = case.area().filter(|area| area.y.is_some()).zip(last) {
        return volume::draw_moments(&last, case, &area);
    }
    let (moments, e_field) =
        if case.area().is_some() { (&MOMENTS_IN_TWO[..4], "e_x") } else { (&MOMENTS[..3], "e_field") };
    let mut charts = Vec::new();
    for species in &case.species {
        let of_hidden = if species.hidden.is_some() { &WITH_HIDDEN[1..] } else { &[] };
        for (name, long_name) in moments.iter().chain(of_hidden) {
            let title = format!("{}: {long_name}", species.name.as_deref().unwrap_or(case.name()));
            charts.push(Chart::new(&title, "x", &species.label(name), Vec::new()));
        }
    }
    let fields = [
        (if case.has_gravity() { "Acceleration" } else { "Electric field" }, e_field, case.field.is_some()),
        ("Potential", "potential", case.field.is_some() && (!case.x.is_periodic() || case.area().is_some())),
        ("Electric field in y", "e_y", case.light.is_some()),
        ("Magnetic field", "b_z", case.light.is_some()),
    ];
    for (title, name, exists) in fields {
        charts.extend(exists.then(|| Chart::new(title, "x", name, Vec::new())));
    }
    // A snapshot that the user has since removed just has no curve.
    for index in spread(snapshots, MAX_CURVES).into_iter().filter(|&index| folder.snapshot(index).exists()) {
        let names: Vec<&str> =
            ["t", "x"].into_iter().chain(charts.iter().map(|chart| chart.y_label.as_str())).collect();
        let variables = netcdf::read(&folder.snapshot(index), &names)?;
        let label = format!("t = {}", variables[0].first().map_or(String::new(), |&t| short(t)));
        for (number, (chart, values)) in charts.iter_mut().zip(&variables[2..]).enumerate() {
            let points = variables[1].iter().zip(values).map(|(&x, &value)| [x, value]).collect();
            chart.series.push(Series::line(if number == 0 { &label } else { "" }, points));
        }
    }
    Ok(draw_charts(&charts, if charts.len() == 4 { 2 } else { 3 }))
}
