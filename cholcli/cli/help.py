"""A command whose help groups its flags, and which knows the usual slip with its arguments."""

import click

# By parameter name, in the order shown. A command's other flags are its own, and come first.
_GROUPS = {
    "Common": ("ldl", "output", "json", "quiet"),
    "Factoring": ("perm", "tol", "imult", "mass", "semidefinite", "ordering", "like", "super"),
    "Input": ("select", "input_format", "uplo", "dense", "packed", "gram"),
    "Output": ("emit", "format", "labels", "force", "report"),
    "Checks": (
        *("expect", "expect_inertia", "expect_rank", "max_fill", "strict"),
        *("max_error", "error", "norm"),
    ),
    "Machine": ("engine", "threads", "max_memory", "out_of_core"),
}
_SHARED = {name for names in _GROUPS.values() for name in names}


class Command(click.Command):
    @classmethod
    def of(cls, plain: click.Command) -> "Command":
        return cls(plain.name, callback=plain.callback, params=plain.params, help=plain.help)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = {p.name: p for p in self.params if isinstance(p, click.Option)}
        own = [name for name in options if name not in _SHARED]
        groups = {**_GROUPS, "Common": (*own, *_GROUPS["Common"], "help")}
        if help_option := self.get_help_option(ctx):
            options["help"] = help_option
        for title, names in groups.items():
            records = [options[name].get_help_record(ctx) for name in names if name in options]
            if records:
                with formatter.section(title):
                    formatter.write_dl([record for record in records if record])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if self.name != "factor":
            return super().parse_args(ctx, args)
        ctx.allow_extra_args = True
        others = super().parse_args(ctx, args)
        if others and not ctx.resilient_parsing:
            ctx.fail(
                f"chol factor takes one matrix, and {len(others) + 1} were given. "
                "chol check takes several, with the same flags."
            )
        return others
