"""How are decision trees and decision lists estimated, and compiled to transducers?"""

from lattiq.learn.cart import grow_tree
from lattiq.learn.list_compilation import compile_list, spell_example
from lattiq.learn.lists import DecisionList, Example
from lattiq.learn.tree_compilation import compile_forest, context_features
from lattiq.learn.trees import Tree

__all__ = [
    "DecisionList",
    "Example",
    "Tree",
    "compile_forest",
    "compile_list",
    "context_features",
    "grow_tree",
    "spell_example",
]
