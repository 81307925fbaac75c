"""Rerun the five papers' tables through tailreg's public interface."""

from . import alnajafi_viharos, haeusler_segers, mueller_wang, sasaki_wang, wang_xiao

PAPERS = {
    "Sasaki and Wang (2022)": sasaki_wang,
    "AL-Najafi and Viharos": alnajafi_viharos,
    "Wang and Xiao (2020)": wang_xiao,
    "Müller and Wang (2017)": mueller_wang,
    "Haeusler and Segers (2007)": haeusler_segers,
}
TABLES = {table.name: table for paper in PAPERS.values() for table in paper.TABLES}
APPLICATIONS = {
    one.name: one for paper in PAPERS.values() for one in getattr(paper, "APPLICATIONS", ())
}
