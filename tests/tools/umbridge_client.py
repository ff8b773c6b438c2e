"""Asks a perimc server, through the UM-Bridge client, for its sizes and for one peak on each of two levels."""

import json
import sys

import umbridge


def main() -> None:
    model = umbridge.HTTPModel(sys.argv[1], "forward")
    inputs = model.get_input_sizes()
    seen = {
        "models": umbridge.supported_models(sys.argv[1]),
        "inputs": inputs,
        "outputs": model.get_output_sizes(),
        "peaks": [model([[0.0] * inputs[0]], {"level": level})[0][0] for level in (0, 1)],
    }
    print(json.dumps(seen))


if __name__ == "__main__":
    main()
