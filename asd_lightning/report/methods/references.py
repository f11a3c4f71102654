"""The sources that a Methods text cites."""

from collections.abc import Callable

MNE = "Gramfort et al., 2013, doi:10.3389/fnins.2013.00267"
NADEAU = "Nadeau and Bengio, 2003, doi:10.1023/A:1024068626366"
HANLEY = "Hanley and McNeil, 1982, doi:10.1148/radiology.143.1.7063747"
WILSON = "Wilson, 1927, doi:10.1080/01621459.1927.10502953"
HOLM = "Holm, 1979, Scandinavian Journal of Statistics 6(2), 65-70"
BAYLE = "Bayle, Bayle, Janson and Mackey, 2020, doi:10.48550/arXiv.2007.12671"
DELONG = "DeLong, DeLong and Clarke-Pearson, 1988, doi:10.2307/2531595"
WINKLER = "Winkler et al., 2015, doi:10.1016/j.neuroimage.2015.05.092"
AUSTIN = "Austin, Pe'er and Korem, 2025, doi:10.1126/sciadv.adx6976"
HAMDAN = "Hamdan et al., 2023, doi:10.1093/gigascience/giad071"
LI = "Li, Morgan and Zaslavsky, 2018, doi:10.1080/01621459.2016.1260466"
HAND = "Hand and Till, 2001, doi:10.1023/A:1010920819831"
GUO = "Guo, Pleiss, Sun and Weinberger, 2017, doi:10.48550/arXiv.1706.04599"
SHROUT = "Shrout and Fleiss, 1979, doi:10.1037/0033-2909.86.2.420"
RUBIN = "Rubin, 1981, doi:10.1214/aos/1176345338"
DONNER = "Donner and Zou, 2012, doi:10.1177/0962280210383082"
PLATT = "Platt, 1999, Advances in Large Margin Classifiers, 61-74"


class References(list[str]):
    """Sources in the order of their first mention."""

    def cite(self, source: str) -> str:
        """The mark of a source, or nothing if there is none."""
        if source and source not in self:
            self.append(source)
        return f" [{self.index(source) + 1}]" if source else ""


Cite = Callable[[str], str]
