//! The design resistance of a beam: `cargo run --release --example design_load`.

use std::ops::ControlFlow;

fn main() -> Result<(), perimc::Error> {
    let call = perimc::Call::tail("configs/quickstart.json")
        .set("estimator.max_level", 2)
        .option("probability", 1e-3)
        .out("results/design_load");
    let answer = call.execute_watched(|progress| {
        if let Some(line) = progress {
            eprintln!("{line}");
        }
        ControlFlow::Continue(())
    })?;
    println!("{} N", answer.json["design_resistance"]["value"]);
    Ok(())
}
