"""Decision trees and decision lists."""
