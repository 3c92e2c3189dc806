"""``df.choicesets`` and ``df.groupby(...).choicesets``: options in, results out."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Unpack

import pandas as pd
from pandas.api.typing import DataFrameGroupBy

from .panel.counts import build_panel
from .panel.groups import Source
from .panel.options import DataOptions, refuse_unknown

if TYPE_CHECKING:
    from .results.choice_sets import ChoiceSetResults

Labels: TypeAlias = Collection[Hashable] | Hashable
Sets: TypeAlias = Collection[Labels]


class ChoiceSetAccessor:
    """Choice sets from a long frame of purchases, or from each of its groups.

    Every method takes these data options as keywords.

    Parameters
    ----------
    household, period, choice : column or index level, optional
        By default they are found by name, in any letter case: ``household``, ``id`` or ``hh``;
        ``period``, ``trip`` or ``date``; ``choice`` or ``brand``. Without a period, the order of
        the rows is time.
    chosen : column, optional
        A 0/1 column, for frames with a row for each alternative on each occasion.
    weight : column, optional
        A household's survey weight. In each market the weights are scaled to sum to Kish's
        effective sample size.
    count : column, optional
        How many households this one stands for.
    periods : int, default 3
        Each household's earliest this many purchases are used. Households with fewer are left out.
    merge_labels : bool, default True
        Read choices that differ only in letter case, outer spaces or Unicode form as one.
    """

    def __init__(self, source: Source) -> None:
        self._source = source

    def frequencies(self, **data: Unpack[DataOptions]) -> pd.DataFrame:
        """Count the sequences of choices that occur.

        Returns
        -------
        DataFrame
            The keys, ``choice_1`` to ``choice_T``, ``households`` and ``frequency``.

        Examples
        --------
        >>> trips = pd.DataFrame({"id": [1, 1, 1], "trip": [1, 2, 3], "brand": ["K", "GM", "K"]})
        >>> trips.choicesets.frequencies()
          choice_1 choice_2 choice_3  households  frequency
        0        K       GM        K           1        1.0
        """
        return build_panel(self._source, data).frequencies()

    def rank_test(self, **data: Unpack[DataOptions]) -> pd.DataFrame:
        """Test that there are at most one, two, three... sets.

        The number of sets is the rank of the table of first against second purchases. This is
        Kleibergen and Paap's test of that rank; it allows for weights.

        Returns
        -------
        DataFrame
            The keys, ``n_sets``, ``statistic``, ``dof`` and ``p_value``. A small p-value says
            that there are more than ``n_sets`` sets.

        Examples
        --------
        >>> shares = pd.DataFrame({"all": [0.3, 0.3, 0.4], "loyal": [1, 0, 0]}, list("abc"))
        >>> trips = ucs.simulate(shares, [0.6, 0.4], households=2000)
        >>> (trips.choicesets.rank_test()["p_value"] < 0.01).tolist()
        [True, False]
        """
        from .results.rank_table import rank_table

        return rank_table(build_panel(self._source, data))

    def fit(
        self,
        *,
        method: str = "evidence",
        max_sets: int | Mapping[Any, int] | None = None,
        sets: Sets | Mapping[Any, Sets] | None = None,
        always: Labels | Mapping[Any, Labels] | None = None,
        within: Labels | Mapping[Any, Labels] | None = None,
        min_size: int | Mapping[Any, int] = 1,
        candidates: Sets | Mapping[Any, Sets] | None = None,
        pooling: str = "partial",
        trim: float | Literal["auto"] = 0.01,
        solver: Any = "cbc",
        seed: int = 0,
        n_jobs: int = 1,
        progress: bool | Literal["auto"] = "auto",
        **data: Unpack[DataOptions],
    ) -> ChoiceSetResults:
        """Estimate the choice sets, their probabilities and the shares within each.

        The six restrictions, ``max_sets`` to ``candidates``, each also take a mapping from market
        to value. With several group keys, a market is a tuple.

        Parameters
        ----------
        method : {"evidence", "two-step", "step-1"}
            The default picks the most probable sets. The others are the paper's estimators.
        max_sets : int, optional
            The most sets in a market. Three purchases identify no more than it has alternatives.
        sets : list of collections of labels, optional
            The sets, if they are known. Nothing is then selected.
        always : labels, optional
            Every set holds these.
        within : labels, optional
            Every set lies within these.
        min_size : int, default 1
            Every set has at least this many members.
        candidates : list of collections of labels, optional
            Every set is one of these.
        pooling : {"partial", "common", "none"}
            For the default method: markets learn from each other, share one support, or are
            estimated separately.
        trim : float or "auto", default 0.01
            For the paper's methods: smaller shares and probabilities are taken for zero.
            ``"auto"`` is log log n / √n.
        solver : "cbc", "builtin" or a PuLP solver
            What solves the subset step. All find the same optimum.
        seed : int, default 0
            Seeds the starting values.
        n_jobs : int, default 1
            Processes for joblib; -1 is one for each core. Results do not depend on it.
        progress : bool or "auto"
            By default, a long run shows a bar in a terminal or a notebook.
        **data
            The data options: ``household``, ``period``, ``choice``, ``chosen``, ``weight``,
            ``count``, ``periods`` and ``merge_labels``.

        Returns
        -------
        ChoiceSetResults

        Examples
        --------
        >>> trips = ucs.simulate(*ucs.datasets.paper_design(1), households=5000)
        >>> sorted(trips.choicesets.fit(always=[1]).sets["choice_set"])
        ['{1, 2}', '{1, 3}', '{1, 4}', '{1, 5}', '{1}']
        """
        # Imported here so that importing the package does not load numba, SciPy or PuLP.
        from .fitting import fit_panel, read_settings
        from .parallel import Runner

        refuse_unknown(data, ChoiceSetAccessor.fit.__kwdefaults__ or ())
        runner = Runner(n_jobs, progress)
        settings = read_settings(method, pooling, trim, solver, seed)
        restrictions = {
            "max_sets": max_sets,
            "sets": sets,
            "always": always,
            "within": within,
            "min_size": min_size,
            "candidates": candidates,
        }
        return fit_panel(build_panel(self._source, data), restrictions, settings, runner)


class _GroupByAccessor:
    """pandas has no way to register an accessor on groups, so this is a plain descriptor."""

    def __get__(self, groups: Source | None, owner: type) -> Any:
        return ChoiceSetAccessor if groups is None else ChoiceSetAccessor(groups)


pd.api.extensions.register_dataframe_accessor("choicesets")(ChoiceSetAccessor)
DataFrameGroupBy.choicesets = _GroupByAccessor()  # type: ignore[attr-defined]
