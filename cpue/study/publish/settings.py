"""The study file's sections for this stage."""

from cpue.study.general import GeneralSettings


class PublishSections(GeneralSettings):
    pass
