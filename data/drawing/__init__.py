"""Pictures of trees and derivations. Whatever a user wrote stays text in all of them."""
