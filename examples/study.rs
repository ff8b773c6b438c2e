//! The mean failure load of a beam: `cargo run --release --example study`.

fn main() -> Result<(), perimc::Error> {
    let estimate = perimc::Study::new("configs/quickstart.json")
        .set("material.compressive_strength", "55 MPa")
        .set("estimator.sampling_tolerance", "25 N")
        .set("estimator.max_level", 2)
        .run("results/example")?;
    println!("{:.0} ± {:.0} N", estimate.mean, estimate.sampling_error);
    estimate.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(())
}
