//! Answers, held against the reference values of `docs/paper.md` and against theory.

use crate::support::*;

pub fn trials() -> Vec<libtest_mimic::Trial> {
    crate::trials![
        uniform_beams_meet_the_reference_peaks,
        both_beams_meet_the_reference_means_on_level_2,
        the_automatic_speed_leaves_the_peak_alone,
        the_multilevel_distribution_agrees_with_plain_monte_carlo,
        a_whole_fracture_balances_its_energy,
        a_stored_sample_is_the_one_that_simulate_shows,
        any_quantity_can_drive_a_run,
        a_sweep_shows_the_size_effect,
        kalthoff_winkler_cracks_leave_at_the_measured_angle,
    ]
}

fn uniform_beams_meet_the_reference_peaks() {
    let sandbox = Sandbox::new();
    for (notch, level, peak) in [("50mm", 0, 1729.0), ("50mm", 1, 1724.0), ("0", 0, 6188.0), ("0", 1, 7533.0)] {
        for backend in ["cpu", "reference"] {
            let changes = format!("--set specimen.notch_depth={notch} --set loading.speed=5mm/s");
            assert_near(
                &sandbox.json(&format!("simulate {BEAM} {changes} --level {level} --backend {backend}"))["peak_load"],
                peak,
                0.015,
            );
        }
    }
}

fn both_beams_meet_the_reference_means_on_level_2() {
    // The sums of the reference corrections up to level 2, and their standard errors.
    for (notch, tolerance, mean, error) in [("50mm", 10, 1624.0, 4.1), ("0", 40, 5991.0, 20.8)] {
        let result = Sandbox::new().json(&format!(
            "run {BEAM} --backend cpu --set specimen.notch_depth={notch} --set loading.speed=10mm/s \
             --set estimator.max_level=2 --set estimator.sampling_tolerance={tolerance}N"
        ));
        assert_near(&result["mean"], mean, 3.0 * number(&result["sampling_error"]).hypot(error) / mean);
        assert!(number(&result["sampling_error"]) <= f64::from(tolerance));
        assert!(notch != "0" || result["converged"] == false);
    }
}

fn the_automatic_speed_leaves_the_peak_alone() {
    let sandbox = Sandbox::new();
    for (notch, depth) in [("50mm", 50), ("50mm", 200), ("0", 50), ("0", 100)] {
        let line =
            format!("simulate {BEAM} --set specimen.notch_depth={notch} --depth {depth}mm --level 1 --backend cpu");
        assert_near(
            &sandbox.json(&line)["peak_load"],
            number(&sandbox.json(&format!("{line} --slow"))["peak_load"]),
            0.01,
        );
    }
}

fn the_multilevel_distribution_agrees_with_plain_monte_carlo() {
    let sandbox = Sandbox::new();
    let run = |more: &str| {
        let line = format!(
            "run {SMALL} --backend cpu --set estimator.sampling_tolerance=14N \
             --set estimator.failure_loads=[1300,1600,1900]"
        );
        sandbox.json(&format!("{line} {more}"))["distribution"].take()
    };
    let (multilevel, plain) = (run("--seed 1"), run("--seed 2 --method mc --level 1"));
    for load in 0..3 {
        let [a, b] = [&multilevel, &plain].map(|all| &all["failure_probabilities"][load]);
        let reach = |own: &serde_json::Value| 0.5 * (number(&own["high"]) - number(&own["low"]));
        assert!(
            (number(&a["value"]) - number(&b["value"])).abs() <= reach(a).hypot(reach(b)) && reach(a) < 0.1,
            "{a}\n{b}"
        );
    }
}

fn a_whole_fracture_balances_its_energy() {
    let sandbox = Sandbox::new();
    for analysis in ["plane_stress", "plane_strain", "3d"] {
        let changes =
            format!("--set model.analysis={analysis} --set model.lattice_calibration=true --set loading.speed=20mm/s");
        let result = sandbox.json(&format!("simulate {BEAM} {changes} --softening --backend cpu"));
        let [kinetic, strain, fracture] =
            ["kinetic", "strain", "fracture"].map(|name| number(&result["energies"][name]));
        assert_near(&result["work"], kinetic + strain + fracture, 0.02);
        assert!(fracture > 0.8 * number(&result["work"]));
    }
}

fn a_stored_sample_is_the_one_that_simulate_shows() {
    let sandbox = Sandbox::new();
    let result = digits(sandbox.json(&format!("run {SMALL} --backend cpu --out one --threads 1")));
    assert_eq!(result, digits(sandbox.json(&format!("run {SMALL} --backend cpu --out three --threads 3"))));
    let row = sandbox.table("one/samples.csv").into_iter().find(|row| row[..2] == [1.0, 3.0]).unwrap();
    for (flag, column) in [("", 2), ("--coarse", 3)] {
        assert_eq!(
            sandbox.json(&format!("simulate {SMALL} --backend cpu --level 1 --sample 3 {flag}"))["peak_load"],
            row[column]
        );
    }
}

fn any_quantity_can_drive_a_run() {
    let sandbox = Sandbox::new();
    let tolerances = "--set estimator.sampling_tolerance=2% --set estimator.bias_tolerance=0.01mm";
    let result = sandbox.json(&format!("run {SMALL} --set estimator.quantity=cmod {tolerances}"));
    assert_eq!((&result["unit"], &result["mean"]), (&"m".into(), &result["quantities"][3]["mean"]));
    assert!(number(&result["sampling_error"]) <= 0.02 * number(&result["mean"]));
    let last = &result["curve"][40];
    assert!(number(&last["low"]) < number(&last["mean"]) && number(&last["mean"]) < number(&last["high"]));
    assert_near(&sandbox.json(&format!("run {SMALL} --budget 2e9"))["bond_updates"], 2e9, 0.05);
}

fn a_sweep_shows_the_size_effect() {
    let sandbox = Sandbox::new();
    let line = format!(
        "sweep {SMALL} --set estimator.sampling_tolerance=3% --depths 100mm,200mm --vary field.marginal.shape=5,20"
    );
    let cases = sandbox.json(&line)["cases"].take();
    for (small, large) in [(&cases[0], &cases[1]), (&cases[2], &cases[3])] {
        assert_near(&large["nominal_strength"], 3.0 * number(&large["mean"]) * 0.5 / (2.0 * 0.05 * 0.2 * 0.2), 1e-12);
        // Between plasticity, with no size effect, and linear fracture mechanics.
        let ratio = number(&large["nominal_strength"]) / number(&small["nominal_strength"]);
        assert!(0.5_f64.sqrt() < ratio && ratio < 1.0, "{ratio}");
        assert_eq!(small["finest_spacing"], large["finest_spacing"]);
    }
    assert!(number(&cases[0]["std_dev"]) > 2.0 * number(&cases[2]["std_dev"]));
    assert_eq!(sandbox.json(&line)["cases"], cases);
}

fn kalthoff_winkler_cracks_leave_at_the_measured_angle() {
    let sandbox = Sandbox::new();
    sandbox.json("simulate configs/kalthoff_winkler.json --backend cpu --out out --frames 0");
    let mut reader = png::Decoder::new(std::io::Cursor::new(std::fs::read(sandbox.path("out/crack.png")).unwrap()))
        .read_info()
        .unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    // The darkest point near the crack, 40 mm above the upper notch's tip at (50, 125) mm. The plate is 100 mm wide.
    let row = &pixels[4 * width * (width * 35 / 100)..];
    let darkest = (width / 2..width * 9 / 10).min_by_key(|column| row[4 * column + 1]).unwrap();
    let angle = 40_f64.atan2(100.0 * darkest as f64 / width as f64 - 50.0).to_degrees();
    // The experiment gives roughly 70 degrees.
    assert!((angle - 70.0).abs() < 5.0, "{angle}");
}
