"""Reading whatever clip a user has, as their own player shows it. `build` and `synth` both read through here."""
